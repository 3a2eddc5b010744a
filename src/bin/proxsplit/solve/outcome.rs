//! What `solve` writes: x, and the rows of each term that matter.

use proxsplit::{Report, Solution};
use serde_json::json;

use super::stated::Stated;
use crate::array::Array;
use crate::json::Object;
use crate::output::Outcome;
use crate::plot::{Figure, Panel, Series};
use crate::report;
use crate::signal::Signal;
use crate::table::{Cell, Table};
use crate::text::{Fact, counted, grouped};

/// The most terms that get a panel.
const MOST_PANELS: usize = 8;

pub struct Solved<'a> {
    solution: &'a Solution,
    point: Option<&'a Signal>,
    terms: &'a [Stated],
    /// Whether they are one `--penalty`, and no `--term`.
    is_lone_penalty: bool,
    /// The nonzero rows of all terms, one under another.
    support: Vec<usize>,
    /// For each term, the rows that bind if it is a set, or else those that are away from their centre.
    marked: Vec<Vec<usize>>,
}

impl<'a> Solved<'a> {
    pub fn new(
        solution: &'a Solution,
        point: Option<&'a Signal>,
        terms: &'a [Stated],
        is_lone_penalty: bool,
    ) -> Self {
        let marked_rows = |(index, term): (usize, &Stated)| {
            let (part, centre) =
                (solution.term(index), |row: usize| term.centre.as_ref().map_or(0.0, |own| own[row]));
            let binds = term.binds && !is_lone_penalty;
            (0..part.y.len())
                .filter(|&row| if binds { part.z[row] != 0.0 } else { part.y[row] != centre(row) })
                .collect()
        };
        let support = (0..solution.y.len()).filter(|&row| solution.y[row] != 0.0).collect();
        Self {
            solution,
            point,
            terms,
            is_lone_penalty,
            support,
            marked: terms.iter().enumerate().map(marked_rows).collect(),
        }
    }

    fn mark(&self, term: usize) -> &'static str {
        if self.terms[term].binds && !self.is_lone_penalty { "binding" } else { "nonzero" }
    }

    /// Such as "3 of 99 rows".
    fn share(&self, term: usize) -> String {
        format!(
            "{} of {}",
            grouped(self.marked[term].len()),
            counted(self.solution.term(term).y.len(), "row")
        )
    }

    fn panel(&self, term: usize) -> Panel<'_> {
        let y = self.solution.term(term).y;
        let (label, name) = match self.is_lone_penalty {
            true => ("Mx".into(), ""),
            false => (format!("term {term}"), &self.terms[term].text[..]),
        };
        Panel::new("row", label).series(Series::line(name, y).muted()).series(Series::entries(
            self.mark(term),
            &self.marked[term],
            y,
        ))
    }
}

impl Outcome for Solved<'_> {
    fn report(&self) -> &Report {
        &self.solution.report
    }

    fn x(&self) -> Array<'_> {
        Array { names: self.point.map_or(&[], Signal::names), ..Array::column(&self.solution.x) }
    }

    fn headline(&self) -> String {
        let unknowns = counted(self.solution.x.len(), "unknown");
        if self.is_lone_penalty {
            format!("{unknowns}; {} of Mx nonzero under {}", self.share(0), self.terms[0].text)
        } else {
            format!("{unknowns}; {}", counted(self.terms.len(), "term"))
        }
    }

    fn facts(&self) -> Vec<Fact> {
        let fact = |term: usize| {
            ("term", format!("{term}, {}: {} {}", self.terms[term].text, self.share(term), self.mark(term)))
        };
        (0..self.terms.len()).filter(|_| !self.is_lone_penalty).map(fact).collect()
    }

    fn table(&self) -> Table<'_> {
        if self.is_lone_penalty {
            return Table::of_entries(["row", "Mx"], &self.support, &self.solution.y);
        }
        let of_term = |term: usize| self.marked[term].iter().map(move |&row| (term, row));
        let places: Vec<(usize, usize)> = (0..self.terms.len()).flat_map(of_term).collect();
        Table::new(vec!["term", "row", "Mx", "multiplier"], places.len(), move |line| {
            let (term, row) = places[line];
            let part = self.solution.term(term);
            vec![
                Cell::Count(term),
                Cell::Count(row),
                Cell::Number(part.y[row], 6),
                Cell::Number(part.z[row], 6),
            ]
        })
    }

    fn json(&self) -> Object<'_> {
        let term = |(index, term): (usize, &Stated)| {
            let y = self.solution.term(index).y;
            let value = (!y.is_empty()).then(|| term.prox.value(y));
            json!({ "term": term.text, "rows": y.len(), "value": value, self.mark(index): self.marked[index].len() })
        };
        Object::default()
            .with("nonzeros", self.support.len())
            .list("support", self.support.iter().copied())
            .list("terms", self.terms.iter().enumerate().map(term))
    }

    fn figure(&self) -> Figure<'_> {
        let given = self.point.map(|point| Series::line("point", point.values()).muted());
        let unknowns = given.into_iter().fold(Panel::new("entry", "x"), Panel::series);
        let mut subtitle = report::brief(self.report());
        if self.terms.len() > MOST_PANELS {
            subtitle += &format!("; the first {MOST_PANELS} terms are shown");
        }
        let figure = Figure::new(self.headline())
            .subtitle(subtitle)
            .panel(unknowns.series(Series::line("x", &self.solution.x)));
        (0..self.terms.len().min(MOST_PANELS)).fold(figure, |figure, term| figure.panel(self.panel(term)))
    }
}
