//! A segmentation as text, a table and JSON.

use proxsplit::{Report, Segmentation};
use serde_json::json;

use super::figure;
use super::fitted::Fitted;
use crate::array::Array;
use crate::json::{Object, sample};
use crate::output::Outcome;
use crate::plot::Figure;
use crate::table::{Cell, Table};
use crate::text::{Fact, counted, digits_to_tell_apart, number};

impl Outcome for Fitted {
    fn report(&self) -> &Report {
        &self.fit.report
    }

    fn x(&self) -> Array<'_> {
        Array::table(
            &self.fit.x,
            self.signal.channels(),
            if self.aligned { self.signal.names() } else { &[] },
        )
    }

    fn headline(&self) -> String {
        format!(
            "{} in {}",
            self.signal.describe(self.samples()),
            counted(self.fit.breakpoints.len() + 1, "piece")
        )
    }

    fn facts(&self) -> Vec<Fact> {
        let Segmentation { lambda, noise, cutoff, path, path_prices, path_is_exact, .. } = &self.fit;
        let chosen = [
            lambda.map(|lambda| ("lambda", number(lambda, 7))),
            noise.map(|noise| ("noise", number(noise, 4))),
            cutoff.map(|cutoff| ("cutoff", number(cutoff, 4))),
        ];
        let heading =
            format!("the least loss {} with at most", if *path_is_exact { "possible" } else { "found" });
        let losses = (1..).zip(path.iter().zip(path_prices)).map(|(pieces, (&loss, prices))| {
            let range = match *prices {
                Some([least, f64::INFINITY]) => format!(", best for λ from {}", number(least, 4)),
                Some([least, greatest]) => {
                    format!(", best for λ from {} to {}", number(least, 4), number(greatest, 4))
                }
                None => String::new(),
            };
            ("", format!("{:>12}  {}{range}", counted(pieces, "piece"), number(loss, 10)))
        });
        chosen
            .into_iter()
            .flatten()
            .chain((!path.is_empty()).then_some(("path", heading)))
            .chain(losses)
            .collect()
    }

    fn table(&self) -> Table<'_> {
        let (Self { signal, fit, .. }, channels) = (self, self.signal.channels());
        let mut headings = ["start", "end", "samples"].map(String::from).to_vec();
        headings.extend(
            (0..channels).map(|channel| if channels == 1 { "level".into() } else { signal.name(channel) }),
        );
        headings.extend(["from", "to"].into_iter().filter(|_| self.has_stamps()).map(String::from));
        headings.extend(self.group_of(0).map(|_| "group".to_owned()));
        let digits = if channels == 1 { digits_to_tell_apart(&fit.levels) } else { 6 };
        Table::new(headings, fit.breakpoints.len() + 1, move |piece| {
            let [start, end] = self.ends_of(piece);
            let levels =
                fit.levels[piece * channels..][..channels].iter().map(|&level| Cell::Number(level, digits));
            let stamps = [start, end]
                .into_iter()
                .filter(|_| self.has_stamps())
                .filter_map(|sample| signal.stamp(sample));
            [start, end, end + 1 - start]
                .map(Cell::Count)
                .into_iter()
                .chain(levels)
                .chain(stamps.chain(self.group_of(start).map(str::to_owned)).map(Cell::Text))
                .collect()
        })
    }

    fn json(&self) -> Object<'_> {
        let Self { signal, fit, .. } = self;
        let point = |(index, loss): (usize, &f64)| {
            let (breakpoints, prices) = (&fit.path_breakpoints[index], fit.path_prices[index]);
            json!({ "pieces": index + 1, "objective": loss, "breakpoints": breakpoints, "prices": prices })
        };
        let object = Object::default()
            .with("samples", self.samples())
            .with("columns", signal.names())
            .with("missing", fit.missing)
            .with("lambda", fit.lambda)
            .with("noise", fit.noise)
            .with("cutoff", fit.cutoff)
            .list(
                "groups",
                signal.table.groups.iter().map(|(name, start)| json!({ "name": name, "start": start })),
            )
            .list("breakpoints", fit.breakpoints.iter().copied())
            .list("levels", fit.levels.chunks(signal.channels()).map(sample))
            .list("piece_groups", fit.piece_groups.iter().copied())
            .list("path", fit.path.iter().enumerate().map(point))
            .with("path_is_exact", fit.path_is_exact);
        let stamps = fit.breakpoints.iter().map(|&sample| signal.stamp(sample));
        if self.has_stamps() { object.list("breakpoint_stamps", stamps) } else { object }
    }

    fn figure(&self) -> Figure<'_> {
        figure::of(self, self.headline())
    }
}
