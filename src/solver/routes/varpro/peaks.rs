//! The single modes that would explain most of a residual, from its spectrum under decaying windows.

use super::Sequence;
use super::section::Section;
use crate::linalg::fft::RealFft;
use crate::linalg::parallel::map_indices;

/// For each rate of decay and direction of time, the best pair and the best real pole, each with about
/// what it would take off the objective. Best first.
pub(super) fn peaks(sequence: &Sequence<'_>, fitted: &[f64]) -> Vec<(f64, Section)> {
    let (samples, channels) = (sequence.samples(), sequence.channels());
    let lasting = std::iter::successors(Some(samples as f64 / 4.0), |span| Some(span / 4.0))
        .take_while(|&span| span > 0.25);
    let windows: Vec<(f64, bool)> = [(f64::INFINITY, false)]
        .into_iter()
        .chain(lasting.flat_map(|span| [(span, false), (span, true)]))
        .collect();
    let found = map_indices(windows.len(), sequence.values.len(), |index| {
        let (span, reversed) = windows[index];
        let (length, radius) = (samples.min((8.0 * span) as usize), (-1.0 / span).exp());
        let fft = RealFft::at_least(2 * length);
        let (mut buffers, mut gains) = (fft.buffers(), vec![0.0; fft.length() / 2 + 1]);
        for channel in 0..channels {
            let (mut taper, mut energy) = (1.0, f64::MIN_POSITIVE);
            buffers.signal.fill(0.0);
            for (t, out) in buffers.signal[..length].iter_mut().enumerate() {
                let entry = (if reversed { samples - 1 - t } else { t }) * channels + channel;
                *out = taper * sequence.weight(entry) * (sequence.values[entry] - fitted[entry]);
                energy += taper * taper * sequence.weight(entry);
                taper *= radius;
            }
            fft.forward(&mut buffers);
            gains
                .iter_mut()
                .zip(&buffers.spectrum)
                .for_each(|(gain, amplitude)| *gain += amplitude.norm_sqr() / energy);
        }
        let last = gains.len() - 1;
        let (pair, real) = (
            (1..last).max_by(|&a, &b| gains[a].total_cmp(&gains[b])).unwrap_or(1),
            if gains[0] >= gains[last] { 0 } else { last },
        );
        [(2, pair), (1, real)].map(|(order, bin)| {
            let (sin, cos) = (std::f64::consts::PI * bin as f64 / last as f64).sin_cos();
            let spread = if order == 2 { -(radius * sin).powi(2) } else { 0.0 };
            (0.5 * order as f64 * gains[bin], Section { order, centre: radius * cos, spread, reversed })
        })
    });
    let mut found = found.concat();
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    found
}

/// The undamped pairs at the `count` tallest peaks of the periodogram.
pub(super) fn tones(sequence: &Sequence<'_>, count: usize) -> Vec<Section> {
    let (samples, channels) = (sequence.samples(), sequence.channels());
    let fft = RealFft::at_least(2 * samples);
    let (mut buffers, mut power) = (fft.buffers(), vec![f64::MIN_POSITIVE; fft.length() / 2 + 1]);
    for channel in 0..channels {
        buffers.signal.fill(0.0);
        for (t, out) in buffers.signal[..samples].iter_mut().enumerate() {
            *out = sequence.weight(t * channels + channel) * sequence.values[t * channels + channel];
        }
        fft.forward(&mut buffers);
        power.iter_mut().zip(&buffers.spectrum).for_each(|(power, amplitude)| *power += amplitude.norm_sqr());
    }
    let last = power.len() - 1;
    let mut bins: Vec<usize> = (1..last).filter(|&k| power[k] > power[k - 1].max(power[k + 1])).collect();
    bins.sort_by(|&a, &b| power[b].total_cmp(&power[a]));
    let tone = |&bin: &usize| {
        // The top of the parabola through three neighbours lies between the bins.
        let [before, at, after] = [bin - 1, bin, bin + 1].map(|k| power[k].sqrt());
        let top = bin as f64 + 0.5 * (after - before) / (2.0 * at - before - after).max(f64::MIN_POSITIVE);
        let (sin, cos) = (std::f64::consts::PI * top / last as f64).sin_cos();
        Section { order: 2, centre: cos, spread: -sin * sin, reversed: false }
    };
    bins.iter().take(count).map(tone).collect()
}
