//! The best fit for given poles, and its derivatives: variable projection (Golub and Pereyra, 1973), with Kaufman's
//! simpler Jacobian (1975).
//!
//! The model xₜ = C·Aᵗ·B is linear in C. So C is solved for by least squares, and the objective becomes a function
//! of the poles and B alone.
//!
//! A is block diagonal, with a block for each [`Section`]: one real pole c, or two poles c ± √d. The section's part
//! of entry (i, j) of sample t is Cᵢ·Bⱼ·cᵗ for one pole. For two, Cᵢ and Bⱼ are numbers u + v√d, and the part is
//! the v of Cᵢ·Bⱼ·(c + √d)ᵗ. Either way the section adds its number of poles to the rank of the Hankel matrix.

use super::Sequence;
use super::compress::CompressedData;
use super::section::{Number, Section};
use crate::linalg::fft::Complex64;
use crate::linalg::qr::StreamingQr;
use crate::linalg::random::uniform;
use crate::linalg::vector::{add_scaled, dot};

/// Keeps the coefficients finite where poles coincide.
const RIDGE: f64 = 1e-13;

#[derive(Clone)]
pub(super) struct Mode {
    pub section: Section,
    /// Bⱼ and Cᵢ.
    pub inputs: Vec<Number>,
    outputs: Vec<Number>,
}

/// Modes, and the Gauss-Newton model of the objective in their parameters: c, d, then B unless it is one column.
#[derive(Clone)]
pub(crate) struct ModalFit {
    pub(super) modes: Vec<Mode>,
    pub objective: f64,
    /// J*J and J*·residual, which is the direction of steepest descent; with J projected off the span of C's own columns.
    pub(super) normal: Vec<Vec<f64>>,
    pub(super) descent: Vec<f64>,
}

const UNITS: [Number; 2] = [[1.0, 0.0], [0.0, 1.0]];

/// The coefficients of a section's signals that the number z = C·B stands for. It is its own inverse.
fn coefficients(section: Section, z: Number) -> Number {
    if section.order == 2 { [z[1], z[0]] } else { z }
}

/// Each mode with the index of its first signal.
fn placed(modes: &[Mode]) -> impl Iterator<Item = (usize, &Mode)> + Clone {
    modes.iter().scan(0, |next, mode| Some((std::mem::replace(next, *next + mode.section.order), mode)))
}

impl ModalFit {
    /// Starts B from the fit with free coefficients in every channel.
    pub(super) fn of_sections(sequence: &Sequence<'_>, sections: &[Section]) -> Self {
        let (data, inputs) = (CompressedData::new(sequence, sections), sequence.inputs);
        let mode = |&section: &Section| Mode { section, inputs: vec![UNITS[0]; inputs], outputs: Vec::new() };
        let mut modes: Vec<Mode> = sections.iter().map(mode).collect();
        if inputs > 1 {
            let order = Section::total_order(sections);
            let free = |channel: usize| {
                let columns: Vec<&[f64]> =
                    (0..order).map(|k| data.column(channel, k)).chain([data.data(channel)]).collect();
                StreamingQr::damped(order, order + 1, &mut columns.concat(), 1e-9).solve(order)
            };
            let (free, mut first): (Vec<Vec<f64>>, _) = ((0..sequence.channels()).map(free).collect(), 0);
            for Mode { section, inputs: gains, .. } in &mut modes {
                let z = |channel: usize| {
                    coefficients(
                        *section,
                        [
                            free[channel][first],
                            if section.order == 2 { free[channel][first + 1] } else { 0.0 },
                        ],
                    )
                };
                // A mix of the rows that differs from section to section, so that a repeated pole gets two directions.
                let mixed = |j: usize, part: usize| {
                    (0..sequence.outputs)
                        .map(|i| (uniform((first * 1000 + i) as u64) - 0.3) * z(i * inputs + j)[part])
                        .sum()
                };
                *gains = (0..inputs).map(|j| [mixed(j, 0), mixed(j, 1)]).collect();
                first += section.order;
            }
        }
        Self::on(sequence, &data, modes)
    }

    pub(crate) fn of_poles(sequence: &Sequence<'_>, poles: &[Complex64]) -> Self {
        Self::of_sections(sequence, &Section::group(poles.iter().copied(), sequence.samples()))
    }

    /// The fit after this change of the parameters.
    pub(super) fn moved(&self, sequence: &Sequence<'_>, step: &[f64]) -> Self {
        let (mut modes, mut step) = (self.modes.clone(), step.iter());
        for Mode { section, inputs, .. } in &mut modes {
            let order = section.order;
            let gains = inputs.iter_mut().filter(|_| sequence.inputs > 1).flat_map(|gain| &mut gain[..order]);
            [&mut section.centre, &mut section.spread]
                .into_iter()
                .take(order)
                .chain(gains)
                .zip(&mut step)
                .for_each(|(entry, change)| *entry += change);
        }
        let sections: Vec<Section> = modes.iter().map(|mode| mode.section).collect();
        Self::on(sequence, &CompressedData::new(sequence, &sections), modes)
    }

    fn on(sequence: &Sequence<'_>, data: &CompressedData, modes: Vec<Mode>) -> Self {
        let (order, inputs): (usize, _) =
            (modes.iter().map(|mode| mode.section.order).sum(), sequence.inputs);
        let count = if inputs > 1 { order * (1 + inputs) } else { order };
        let mut fit = Self {
            modes,
            objective: 0.5 * data.leftover,
            normal: vec![vec![0.0; count]; count],
            descent: vec![0.0; count],
        };
        fit.modes.iter_mut().for_each(|mode| mode.outputs.clear());
        for output in (0..sequence.outputs).filter(|_| order > 0) {
            let rows = 2 * order * inputs;
            let signals = fit.signals(data, output);
            let target: Vec<f64> =
                (0..inputs).flat_map(|j| data.data(output * inputs + j)).copied().collect();
            let solved = StreamingQr::damped(order, order + 1, &mut [&signals[..], &target].concat(), RIDGE)
                .solve(order);
            let mut solved = solved.into_iter();
            for mode in &mut fit.modes {
                let mut gain = [0.0; 2];
                gain.iter_mut()
                    .take(mode.section.order)
                    .zip(&mut solved)
                    .for_each(|(part, value)| *part = value);
                mode.outputs.push(gain);
            }
            let mut block = [signals, fit.derivatives(data, output), target].concat();
            StreamingQr::damped(order, order + count + 1, &mut block, RIDGE);
            let projected: Vec<&[f64]> = block.chunks(rows).skip(order).collect();
            fit.objective += 0.5 * dot(projected[count], projected[count]);
            for k in 0..count {
                fit.descent[k] += dot(projected[k], projected[count]);
                fit.normal[k]
                    .iter_mut()
                    .zip(&projected)
                    .for_each(|(entry, other)| *entry += dot(projected[k], other));
            }
        }
        fit
    }

    /// Appends, for each input j, the compressed columns weighed by `terms(j)`.
    fn combine(
        &self,
        data: &CompressedData,
        output: usize,
        out: &mut Vec<f64>,
        terms: impl Fn(usize) -> Vec<(usize, f64)>,
    ) {
        let inputs = self.modes[0].inputs.len();
        for j in 0..inputs {
            let (channel, start) = (output * inputs + j, out.len());
            out.resize(start + data.data(channel).len(), 0.0);
            terms(j).into_iter().for_each(|(column, factor)| {
                add_scaled(&mut out[start..], factor, data.column(channel, column))
            });
        }
    }

    /// The columns that multiply the parts of Cᵢ.
    fn signals(&self, data: &CompressedData, output: usize) -> Vec<f64> {
        let mut columns = Vec::new();
        for (first, mode) in placed(&self.modes) {
            for unit in &UNITS[..mode.section.order] {
                self.combine(data, output, &mut columns, |j| {
                    terms(mode.section, first, mode.section.times(*unit, mode.inputs[j]))
                });
            }
        }
        columns
    }

    /// The columns of J.
    fn derivatives(&self, data: &CompressedData, output: usize) -> Vec<f64> {
        let (mut columns, order) = (Vec::new(), self.order());
        for (first, Mode { section, inputs, outputs }) in placed(&self.modes) {
            let z = |j: usize| section.times(outputs[output], inputs[j]);
            if section.order == 2 {
                // ∂u/∂c = v + 2d·∂v/∂d and ∂v/∂c = 2·∂u/∂d.
                let by_centre = |[of_v, of_u]: Number| {
                    vec![
                        (first + 1, of_u),
                        (order + first + 1, 2.0 * section.spread * of_u),
                        (order + first, 2.0 * of_v),
                    ]
                };
                self.combine(data, output, &mut columns, |j| by_centre(z(j)));
            }
            let through_product = |j: usize| (first + section.order - 1, outputs[output][1] * inputs[j][1]);
            self.combine(data, output, &mut columns, |j| {
                [terms(*section, order + first, z(j)), vec![through_product(j)]].concat()
            });
            for (own, unit) in (0..inputs.len())
                .filter(|_| inputs.len() > 1)
                .flat_map(|j| UNITS[..section.order].iter().map(move |unit| (j, unit)))
            {
                let change = terms(*section, first, section.times(outputs[output], *unit));
                self.combine(
                    data,
                    output,
                    &mut columns,
                    |j| if j == own { change.clone() } else { Vec::new() },
                );
            }
        }
        columns
    }

    pub fn order(&self) -> usize {
        self.modes.iter().map(|mode| mode.section.order).sum()
    }

    pub(super) fn sections(&self) -> Vec<Section> {
        self.modes.iter().map(|mode| mode.section).collect()
    }

    pub fn poles(&self) -> Vec<Complex64> {
        self.modes.iter().flat_map(|mode| mode.section.poles()).collect()
    }

    /// The fitted sequence.
    pub fn values(&self, sequence: &Sequence<'_>) -> Vec<f64> {
        let (mut values, channels, samples) =
            (vec![0.0; sequence.values.len()], sequence.channels(), sequence.samples());
        for Mode { section, inputs, outputs } in &self.modes {
            let gains: Vec<Number> = outputs
                .iter()
                .flat_map(|c| inputs.iter().map(|b| coefficients(*section, section.times(*c, *b))))
                .collect();
            section.walk(0..samples, samples, |sample, power| {
                values[sample * channels..]
                    .iter_mut()
                    .zip(&gains)
                    .for_each(|(value, gain)| *value += gain[0] * power.value[0] + gain[1] * power.value[1]);
            });
        }
        values
    }

    /// A, B and C, each row by row.
    pub fn state_space(&self, sequence: &Sequence<'_>) -> [Vec<f64>; 3] {
        let (order, Sequence { inputs, outputs, .. }) = (self.order(), *sequence);
        let [mut a, mut b, mut c] = [order, inputs, outputs].map(|size| vec![0.0; order * size]);
        for (first, mode) in placed(&self.modes) {
            let (section, mut base, mut start) = (mode.section, mode.section.base(), UNITS[0]);
            if section.reversed {
                let size = section.centre * section.centre - section.spread;
                (base, start) =
                    ([base[0] / size, -base[1] / size], section.power(sequence.samples() - 1).value);
            }
            for part in 0..section.order {
                let state = first + part;
                (0..section.order)
                    .for_each(|k| a[state * order + first + k] = section.times(base, UNITS[k])[part]);
                (0..inputs).for_each(|j| b[state * inputs + j] = section.times(mode.inputs[j], start)[part]);
                (0..outputs)
                    .for_each(|i| c[i * order + state] = coefficients(section, mode.outputs[i])[part]);
            }
        }
        [a, b, c]
    }
}

/// The columns from `first` on, with the coefficients that z stands for.
fn terms(section: Section, first: usize, z: Number) -> Vec<(usize, f64)> {
    (first..first + section.order).zip(coefficients(section, z)).collect()
}
