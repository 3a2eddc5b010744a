//! One pass over the data, which reduces it by a streaming QR to a small triangular factor for each channel.
//!
//! The columns are the r signals of the sections, their r derivatives, and the channel's data. An orthogonal map
//! changes no least-squares problem, so every later one at these poles is solved on the factor.

use std::ops::Range;

use super::Sequence;
use super::section::Section;
use crate::linalg::parallel::reduce;
use crate::linalg::qr::StreamingQr;
use crate::linalg::vector::dot;

const BLOCK: usize = 256;
const TASK: usize = 8 * BLOCK;

pub(super) struct CompressedData {
    /// With no weights all channels share one.
    triangles: Vec<StreamingQr>,
    /// The sum of the squares that no signal or derivative can explain.
    pub leftover: f64,
}

impl CompressedData {
    pub fn new(sequence: &Sequence<'_>, sections: &[Section]) -> Self {
        let merge = |mut left: Self, right: Self| {
            left.leftover += right.leftover;
            left.triangles
                .iter_mut()
                .zip(right.triangles)
                .for_each(|(own, other)| left.leftover += own.merge(other));
            left
        };
        reduce(0..sequence.samples(), TASK, &|range| Self::of_range(sequence, sections, range), &merge)
    }

    fn of_range(sequence: &Sequence<'_>, sections: &[Section], range: Range<usize>) -> Self {
        let (channels, order) = (sequence.channels(), Section::total_order(sections));
        let (groups, members) = if sequence.weights.is_some() { (channels, 1) } else { (1, channels) };
        let mut result =
            Self { triangles: vec![StreamingQr::new(2 * order, 2 * order + members); groups], leftover: 0.0 };
        let (mut signals, mut block) = (Vec::new(), Vec::new());
        for start in range.clone().step_by(BLOCK) {
            let (rows, mut first) = (BLOCK.min(range.end - start), 0);
            signals.clear();
            signals.resize(2 * order * rows, 0.0);
            for section in sections {
                section.walk(start..start + rows, sequence.samples(), |row, power| {
                    for part in 0..section.order {
                        signals[(first + part) * rows + row] = power.value[part];
                        signals[(order + first + part) * rows + row] = power.slope[part];
                    }
                });
                first += section.order;
            }
            for (group, triangle) in result.triangles.iter_mut().enumerate() {
                let entries =
                    |channel: usize| (start..start + rows).map(move |sample| sample * channels + channel);
                block.clone_from(&signals);
                block.extend((group..group + members).flat_map(entries).map(|entry| sequence.values[entry]));
                if sequence.weights.is_some() {
                    let roots: Vec<f64> = entries(group).map(|entry| sequence.weight(entry).sqrt()).collect();
                    block.chunks_mut(rows).for_each(|column| {
                        column.iter_mut().zip(&roots).for_each(|(entry, root)| *entry *= root)
                    });
                }
                triangle.absorb(&mut block);
                result.leftover += dot(&block[signals.len()..], &block[signals.len()..]);
            }
        }
        result
    }

    /// A signal (from 0) or a derivative (from r), as this channel sees it.
    pub fn column(&self, channel: usize, column: usize) -> &[f64] {
        self.triangles[channel % self.triangles.len()].column(column)
    }

    pub fn data(&self, channel: usize) -> &[f64] {
        self.column(channel, self.triangles[0].pivots + channel / self.triangles.len())
    }
}
