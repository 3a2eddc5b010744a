//! The approximate minimum degree ordering, and a matrix held in it.

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::linalg::compressed::Compressed;

/// A pattern with more entries than this can take long to order.
const LONG: usize = 1 << 17;
/// How often the wait for such an ordering asks whether to go on.
const PERIOD: Duration = Duration::from_millis(20);

/// The order of elimination, the entries of the factor, and the flops to compute it.
type Ordering = (Vec<usize>, f64, f64);

/// Nothing can stop `faer`'s ordering, and a pattern with no structure can keep it busy for minutes. So a long one gets a
/// thread of its own, which is left to end by itself once `go_on` refuses.
pub(super) fn minimum_degree(triangle: &Compressed, go_on: &mut dyn FnMut() -> bool) -> Option<Ordering> {
    let indices: Vec<usize> = triangle.indices.iter().map(|&index| index as usize).collect();
    if indices.len() <= LONG {
        return of_pattern(&triangle.starts, &indices);
    }
    go_on().then_some(())?;
    let (pattern, (sender, receiver)) = (Arc::new([triangle.starts.clone(), indices]), channel());
    let shared = pattern.clone();
    if std::thread::Builder::new().spawn(move || sender.send(of_pattern(&shared[0], &shared[1]))).is_err() {
        return of_pattern(&pattern[0], &pattern[1]);
    }
    loop {
        match receiver.recv_timeout(PERIOD) {
            Err(RecvTimeoutError::Timeout) if go_on() => {}
            received => return received.ok()?,
        }
    }
}

fn of_pattern(starts: &[usize], indices: &[usize]) -> Option<Ordering> {
    let size = starts.len() - 1;
    let pattern = SymbolicSparseColMatRef::new_checked(size, size, starts, None, indices);
    let mut memory = MemBuffer::try_new(amd::order_scratch::<usize>(size, indices.len())).ok()?;
    let (mut order, mut inverse) = (vec![0; size], vec![0; size]);
    let cost =
        amd::order(&mut order, &mut inverse, pattern, amd::Control::default(), MemStack::new(&mut memory))
            .ok()?;
    Some((order, cost.n_div + size as f64, 2.0 * cost.n_mult_subs_ldl))
}

/// The upper triangle of PAPᵀ by columns, with sorted rows.
pub(super) struct Permuted {
    /// The original index of each new one.
    pub order: Vec<usize>,
    pub starts: Vec<usize>,
    pub rows: Vec<usize>,
    pub values: Vec<f64>,
    /// Where each value stands in the original triangle.
    sources: Vec<usize>,
}

/// A stable counting sort by a key below `keys`. Returns where each key starts, too.
fn deal<E: Copy>(entries: &[E], keys: usize, key: impl Fn(&E) -> u32) -> (Vec<usize>, Vec<E>) {
    let mut starts = vec![0; keys + 1];
    entries.iter().for_each(|entry| starts[key(entry) as usize + 1] += 1);
    (0..keys).for_each(|own| starts[own + 1] += starts[own]);
    let (mut ends, mut sorted) = (starts.clone(), entries.to_vec());
    for entry in entries {
        let end = &mut ends[key(entry) as usize];
        sorted[*end] = *entry;
        *end += 1;
    }
    (starts, sorted)
}

impl Permuted {
    pub fn new(triangle: &Compressed, order: Vec<usize>) -> Self {
        let mut position = vec![0; order.len()];
        order.iter().enumerate().for_each(|(new, &old)| position[old] = new as u32);
        // Each entry as (column, row, source). Dealing them out by row and then by column sorts both.
        let mut entries = Vec::with_capacity(triangle.values.len());
        for row in 0..triangle.lines() {
            for (column, _) in triangle.line(row) {
                let (a, b) = (position[row], position[column]);
                entries.push((a.max(b), a.min(b), entries.len()));
            }
        }
        let (_, by_row) = deal(&entries, order.len(), |entry| entry.1);
        let (starts, entries) = deal(&by_row, order.len(), |entry| entry.0);
        let (rows, sources) = entries.iter().map(|&(_, row, source)| (row as usize, source)).unzip();
        Self { order, starts, rows, values: vec![0.0; entries.len()], sources }
    }

    pub fn load(&mut self, triangle: &Compressed) {
        self.values
            .iter_mut()
            .zip(&self.sources)
            .for_each(|(value, &source)| *value = triangle.values[source]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_ordering_is_the_same_on_its_own_thread_and_can_be_refused() {
        let mut chain = Compressed::new(LONG);
        chain.push_line([(0, 2.0)]);
        (1..LONG).for_each(|row| chain.push_line([(row - 1, -1.0), (row, 2.0)]));
        let indices: Vec<usize> = chain.indices.iter().map(|&index| index as usize).collect();
        let awaited = minimum_degree(&chain, &mut || true).unwrap();
        // A chain has no fill.
        assert_eq!(awaited.1, indices.len() as f64);
        assert_eq!(Some(awaited), of_pattern(&chain.starts, &indices));
        assert_eq!(minimum_degree(&chain, &mut || false), None);
    }
}
