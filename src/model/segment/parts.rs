//! Fits that are made of other fits: of channels in equal units, and of groups of samples.

use super::{Segment, SegmentLoss, Segmentation};
use crate::linalg::vector::norm_of;
use crate::model::noise::NoiseLevel;
use crate::solver::observed::Observed;
use crate::{Error, Result, Scalar, Status};

impl Segment {
    /// Divides each channel by its noise level, or by the size of its jumps if it has no noise.
    pub(super) fn fit_standardised<T: Scalar>(
        &self,
        signal: &[T],
        weights: Option<&[T]>,
    ) -> Result<Segmentation<T>> {
        if self.loss == SegmentLoss::Poisson {
            return Err(Error::unsupported("counts have no units, so a Poisson loss is not standardised"));
        }
        let observed = Observed::new("the signal", signal, weights, self.channels)?;
        let scale = |channel: usize| {
            let own = |all: &[T]| all[channel..].iter().step_by(self.channels).copied().collect::<Vec<_>>();
            let (values, weights) = (own(&observed.values), observed.weights.as_deref().map(own));
            let alone = Observed::of_distance(&values, weights.as_deref(), 1)?.in_range();
            let noise =
                alone.units.restore_deviation(NoiseLevel::at_lag(&alone.series(), 0, 1).for_tails().sqrt());
            let jumps = || {
                norm_of([&values[1..], &values], |[next, this]| next - this) / (values.len() as f64).sqrt()
            };
            Some(T::of(if noise > 0.0 { noise } else { jumps() })).filter(|scale| scale.is_normal())
        };
        let scales: Vec<T> = (0..self.channels).map(|channel| scale(channel).unwrap_or(T::one())).collect();
        let scaled: Vec<T> =
            signal.iter().zip(scales.iter().cycle()).map(|(&value, &scale)| value / scale).collect();
        let mut fit = self.fit_whole(&scaled, weights)?;
        for values in [&mut fit.x, &mut fit.levels] {
            values.iter_mut().zip(scales.iter().cycle()).for_each(|(value, &scale)| *value *= scale);
        }
        fit.cutoff = fit.cutoff.map(|cutoff| cutoff * scales[0].f64());

        fit.report.theory.notes.push(
            "Each channel was divided by its noise level, so λ, σ and the objective have no units.".into(),
        );
        Ok(fit)
    }

    pub(super) fn fit_groups<T: Scalar>(
        &self,
        signal: &[T],
        weights: Option<&[T]>,
    ) -> Result<Segmentation<T>> {
        let (samples, missing) = Observed::new("the signal", signal, weights, self.channels)
            .map(|whole| (whole.samples(), whole.note()))?;
        let bounds: Vec<usize> =
            [0].into_iter().chain(self.groups.iter().copied()).chain([samples]).collect();
        if let Some(pair) = bounds.windows(2).find(|pair| pair[0] >= pair[1]) {
            let wrong = if pair[1] == samples { pair[0] } else { pair[1] };
            return Err(Error::parameter(
                "the start of a group",
                wrong,
                format!("after the one before, and from 1 to {}", samples - 1),
            ));
        } else if self.path > 0 {
            return Err(Error::unsupported("a path is for one signal, not for groups"));
        }
        let per_sample = weights.map_or(1, |weights| weights.len() / samples);

        let (mut model, began) = (self.clone(), std::time::Instant::now());
        let mut fit_from = |start: usize, end: usize| {
            model.settings.time_limit =
                self.settings.time_limit.map(|limit| limit.saturating_sub(began.elapsed()));
            // A group too short for two pieces is one.
            model.min_length = self.min_length.min(end - start);
            let weights = weights.map(|weights| &weights[start * per_sample..end * per_sample]);
            model.fit_one(&signal[start * self.channels..end * self.channels], weights).map_err(|error| {
                match error {
                    Error::Unsupported { .. } | Error::Parameter { .. } => {
                        Error::unsupported(format!("in the group that starts at sample {start}: {error}"))
                    }
                    other => other,
                }
            })
        };
        let mut all = fit_from(0, bounds[1])?;
        for pair in bounds[1..].windows(2) {
            all.append(fit_from(pair[0], pair[1])?, pair[0]);
        }
        let group_of = |&start: &usize| self.groups.partition_point(|&first| first <= start);
        all.piece_groups = [0].iter().chain(&all.breakpoints).map(group_of).collect();
        all.report.theory.notes.extend(missing);
        let price =
            if self.is_automatic() { " Each has its own λ, for which \"optimal\" is meant." } else { "" };
        all.report.theory.notes.push(format!(
            "The {} groups were fitted one by one, and their boundaries cost nothing.{price}",
            bounds.len() - 1
        ));
        Ok(all)
    }
}

impl<T> Segmentation<T> {
    /// Adds the fit of the group that starts at this sample.
    fn append(&mut self, next: Self, start: usize) {
        self.x.extend(next.x);
        self.levels.extend(next.levels);
        self.breakpoints.extend([0].iter().chain(&next.breakpoints).map(|sample| start + sample));
        self.missing += next.missing;
        for (own, theirs) in
            [(&mut self.lambda, next.lambda), (&mut self.noise, next.noise), (&mut self.cutoff, next.cutoff)]
        {
            own.take_if(|own| Some(*own) != theirs);
        }
        if self.warnings.is_empty() {
            self.warnings.extend(
                next.warnings
                    .iter()
                    .map(|warning| format!("in the group that starts at sample {start}, {warning}")),
            );
        }
        let (report, next) = (&mut self.report, next.report);
        if report.status == Status::Converged && !next.is_optimal() {
            (report.status, report.theory, report.route) = (next.status, next.theory.clone(), next.route);
        }
        report.theory.holds &= next.theory.holds;
        report.optimal &= next.optimal;
        report.objective += next.objective;
        report.lower_bound = report.lower_bound.zip(next.lower_bound).map(|(own, theirs)| own + theirs);
        report.gap = report.gap.zip(next.gap).map(|(own, theirs)| own + theirs);
        (report.iterations, report.seconds) =
            (report.iterations + next.iterations, report.seconds + next.seconds);
        if next.residuals.max() > report.residuals.max() {
            report.residuals = next.residuals;
        }
        report.add_stages(next.stages);
    }
}
