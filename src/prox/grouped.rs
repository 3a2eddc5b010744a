//! A penalty or a count of groups that have any sizes, and whose entries stand in any order.

use std::sync::Arc;

use super::groups::Groups;
use super::{Cardinality, Kind, Penalty, Prox, Sparsity, UnevenCount};
use crate::error::check_length;
use crate::linalg::memory::Scratch;
use crate::{Error, Properties, Result, Scalar};

/// A function of the groups that labels make: entries with equal labels form one. The groups are in the order of their labels,
/// and so are a penalty's weights.
///
/// ```
/// use proxsplit::prox::{Grouped, Prox};
///
/// let one_group = Grouped::at_most(1, &["b", "a", "b"])?;
/// let mut y = [0.0; 3];
/// one_group.prox(1.0, &[3.0, 4.5, 4.0], &mut y);
/// assert_eq!(y, [3.0, 0.0, 4.0]);
/// # Ok::<(), proxsplit::Error>(())
/// ```
#[derive(Clone)]
pub struct Grouped<T: Scalar = f64> {
    /// The same function of the entries in that `order`, where each group is a run.
    inner: Arc<dyn Prox<T>>,
    order: Vec<usize>,
    is_in_order: bool,
    scratch: Scratch<[Vec<T>; 2]>,
}

impl<T: Scalar> Grouped<T> {
    /// The `penalty` of each group's Euclidean norm.
    pub fn penalty(mut penalty: Penalty<T>, labels: &[impl Ord]) -> Result<Self> {
        let (order, groups) = sorted(labels)?;
        penalty.groups = groups;
        penalty.check_length(labels.len())?;
        Ok(Self::new(Arc::new(penalty), order))
    }

    /// At most `count` groups that are not zero.
    pub fn at_most(count: usize, labels: &[impl Ord]) -> Result<Self> {
        Ok(match sorted(labels)? {
            (order, Groups::Equal(size)) => {
                Self::new(Arc::new(Cardinality::at_most(count).in_groups_of(size)), order)
            }
            (order, groups) => Self::new(Arc::new(UnevenCount::new(groups, count)), order),
        })
    }

    pub(crate) fn new(inner: Arc<dyn Prox<T>>, order: Vec<usize>) -> Self {
        Self { inner, is_in_order: order.is_sorted(), order, scratch: Scratch::default() }
    }

    fn gather(&self, y: &[T], sorted: &mut Vec<T>) {
        sorted.clear();
        sorted.extend(self.order.iter().map(|&entry| y[entry]));
    }
}

/// The entries in order of their labels, and the groups that they then form.
fn sorted(labels: &[impl Ord]) -> Result<(Vec<usize>, Groups)> {
    let mut order: Vec<usize> = (0..labels.len()).collect();
    order.sort_by_key(|&entry| &labels[entry]);
    let sizes: Vec<usize> = order.chunk_by(|&a, &b| labels[a] == labels[b]).map(<[_]>::len).collect();
    let first = *sizes.first().ok_or(Error::Empty { what: "the list of groups" })?;
    let groups = if sizes.iter().all(|&size| size == first) {
        Groups::Equal(first)
    } else {
        Groups::of_sizes(&sizes)?
    };
    Ok((order, groups))
}

impl<T: Scalar> Prox<T> for Grouped<T> {
    fn value(&self, y: &[T]) -> f64 {
        self.scratch.with(|[sorted, _]| {
            self.gather(y, sorted);
            self.inner.value(sorted)
        })
    }

    fn prox(&self, step: f64, v: &[T], y: &mut [T]) {
        self.scratch.with(|[sorted, answer]| {
            self.gather(v, sorted);
            self.gather(y, answer);
            self.inner.prox(step, sorted, answer);
            self.order.iter().zip(&*answer).for_each(|(&entry, &own)| y[entry] = own);
        });
    }

    fn check_length(&self, length: usize) -> Result<()> {
        check_length("the list of groups", self.order.len(), "the rows of M", length)
    }

    fn sparsity(&self) -> Option<Sparsity<'_, T>> {
        self.inner.sparsity().filter(|_| self.is_in_order)
    }

    fn kind(&self) -> Kind<'_, T> {
        if self.is_in_order {
            self.inner.kind()
        } else {
            Kind::Permuted { inner: &*self.inner, order: &self.order }
        }
    }

    fn properties(&self) -> Properties {
        self.inner.properties()
    }
}

impl<T: Scalar> std::fmt::Debug for Grouped<T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Grouped").field("entries", &self.order.len()).finish_non_exhaustive()
    }
}
