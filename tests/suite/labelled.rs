//! The automatic breaks beside those that people marked, by the two scores of van den Burg and Williams (2020).

use std::collections::{BTreeMap, BTreeSet};

use proxsplit::Segment;
use proxsplit::io::Reader;

use crate::corpus::file;

/// A break is found if one lies within this many samples.
const MARGIN: usize = 5;

/// The first sample of each piece.
type Starts = BTreeSet<usize>;

/// How many of the marks have a break of their own nearby.
fn matches(marks: &Starts, found: &Starts) -> f64 {
    let mut unused = found.clone();
    let take = |&&mark: &&usize| {
        let near = unused.range(mark.saturating_sub(MARGIN)..=mark + MARGIN).copied();
        near.min_by_key(|start| start.abs_diff(mark)).is_some_and(|start| unused.remove(&start))
    };
    marks.iter().filter(take).count() as f64
}

/// The mean over the samples of the best Jaccard index between the marked piece there and a fitted one.
fn covering(marks: &Starts, found: &Starts, samples: usize) -> f64 {
    let pieces = |starts: &Starts| -> Vec<[f64; 2]> {
        let ends = starts.iter().skip(1).chain([&samples]);
        starts.iter().zip(ends).map(|(&start, &end)| [start as f64, end as f64]).collect()
    };
    let covered = |[start, end]: [f64; 2]| {
        let jaccard =
            |[from, to]: [f64; 2]| (end.min(to) - start.max(from)) / (end.max(to) - start.min(from));
        (end - start) * pieces(found).into_iter().map(jaccard).fold(0.0, f64::max)
    };
    pieces(marks).into_iter().map(covered).sum::<f64>() / samples as f64
}

#[test]
#[ignore = "needs PROXSPLIT_CORPUS"]
fn the_automatic_breaks_are_those_that_people_mark() {
    let labels: BTreeMap<String, BTreeMap<String, Vec<usize>>> =
        serde_json::from_slice(&std::fs::read(file("labelled/annotations.json")).unwrap()).unwrap();
    let starts = |breaks: &Vec<usize>| breaks.iter().copied().chain([0]).collect::<Starts>();
    let (mut f1, mut cover) = (0.0, 0.0);
    for (name, people) in &labels {
        let table = Reader::new().table(file(&format!("labelled/{name}.txt"))).unwrap();
        let found =
            starts(&Segment::default().channels(table.columns).fit(&table.values).unwrap().breakpoints);
        let people: Vec<Starts> = people.values().map(starts).collect();
        let mean =
            |score: &dyn Fn(&Starts) -> f64| people.iter().map(score).sum::<f64>() / people.len() as f64;
        let precision = matches(&people.iter().flatten().copied().collect(), &found) / found.len() as f64;
        let recall = mean(&|marks| matches(marks, &found) / marks.len() as f64);
        f1 += 2.0 / (precision.recip() + recall.recip()) / labels.len() as f64;
        cover += mean(&|marks| covering(marks, &found, table.rows)) / labels.len() as f64;
    }
    println!("F1 {f1:.3}, covering {cover:.3}");
    assert!(f1 >= 0.72 && cover >= 0.65);
}
