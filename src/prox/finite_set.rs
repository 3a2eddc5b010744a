//! A finite set of points.

use std::cmp::Ordering;

use super::Prox;
use super::membership::{indicator, slack};
use crate::error::{check_data, check_length};
use crate::{Error, Properties, Result, Scalar};

/// A finite set of points.
///
/// Among points that are equally near, to within rounding, the projection takes the one nearest to the
/// previous answer, and then the first. An input that is not finite gives NaN throughout.
///
/// ```
/// use proxsplit::prox::{FiniteSet, Prox};
///
/// let set = FiniteSet::new([[2.0, 1.0], [2.0, -1.0]])?;
/// let mut y = [2.0, -1.0];
/// set.prox(1.0, &[0.0, 0.0], &mut y);
/// assert_eq!(y, [2.0, -1.0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FiniteSet<T = f64> {
    /// The points, one after another.
    coordinates: Vec<T>,
    dimension: usize,
}

impl<T: Scalar> FiniteSet<T> {
    /// One or more finite points, all of one length.
    pub fn new(points: impl IntoIterator<Item = impl AsRef<[T]>>) -> Result<Self> {
        let (mut coordinates, mut dimension) = (Vec::new(), 0);
        for (index, point) in points.into_iter().enumerate() {
            let point = point.as_ref();
            if index > 0 && point.len() != dimension {
                let value = format!("{} at index {index}", point.len());
                let requirement = format!("{dimension}, as for the first");
                return Err(Error::parameter("the length of a point", value, requirement));
            }
            dimension = point.len();
            coordinates.extend_from_slice(point);
        }
        check_data("the list of the points' coordinates", &coordinates)?;
        Ok(Self { coordinates, dimension })
    }

    fn points(&self) -> impl Iterator<Item = &[T]> {
        self.coordinates.chunks_exact(self.dimension)
    }
}

/// Compares ‖p − v‖ with ‖q − v‖ by the sign of ⟨p − q, (p − v) + (q − v)⟩, which tells them apart even
/// where v is so far away that the distances round to the same number. NaN gives a tie.
fn compare<T: Scalar>(p: &[T], q: &[T], v: &[T]) -> Ordering {
    let pairs = || p.iter().zip(q).map(|(p, q)| (p.f64(), q.f64()));
    let scale = pairs().fold(0.0, |most, (p, q)| (p - q).abs().max(most));
    let (mut excess, mut size) = (0.0, 0.0);
    for ((p, q), v) in pairs().zip(v) {
        let (direction, to_p, to_q) = ((p - q) / scale, p - v.f64(), q - v.f64());
        excess += direction * (to_p + to_q);
        size += direction.abs() * (to_p.abs() + to_q.abs());
    }
    if excess.abs() > slack::<T>(size, v.len()) { excess.total_cmp(&0.0) } else { Ordering::Equal }
}

impl<T: Scalar> Prox<T> for FiniteSet<T> {
    fn value(&self, y: &[T]) -> f64 {
        indicator(self.points().any(|point| point == y))
    }

    fn prox(&self, _step: f64, v: &[T], y: &mut [T]) {
        match self.points().min_by(|p, q| compare(p, q, v).then_with(|| compare(p, q, y))) {
            Some(nearest) if v.iter().all(|v| v.is_finite()) => y.copy_from_slice(nearest),
            _ => y.fill(T::nan()),
        }
    }

    fn check_length(&self, length: usize) -> Result<()> {
        check_length("each point of the set", self.dimension, "the rows of M", length)
    }

    fn properties(&self) -> Properties {
        let single = self.coordinates.len() == self.dimension;
        Properties::default().convex(single).coercive(true).semialgebraic(true)
    }
}
