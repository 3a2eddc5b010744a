//! The best knots among some candidates, by dynamic programming on the filter's forms.
//!
//! As in CPOP (Fearnhead, Maidstone and Letchford, 2019), each path of knots carries its cost as a function of the last
//! piece. CPOP starts a piece from every path that is the best for some value there, which is exact but dear, and known for
//! lines only. Here a piece starts from the path that is best for each of a few continuations. One of those is the present
//! fit's, so the answer is never worse than that fit, and any number of knots can move, come and go at once.

use super::candidates::GRID;
use super::form::QuadraticForm;
use super::spline::Pieces;
use crate::solver::monitor::{Flow, Monitor};

/// A new piece passes over at most this many candidates.
const LONGEST: usize = GRID + GRID / 4;
/// Candidates between two looks at the monitor.
const POLL: usize = 1 << 12;

/// What the program minimises, and how widely it looks.
pub(super) struct KnotProgram<'a> {
    /// Charged for each knot.
    pub price: f64,
    pub limit: Option<usize>,
    /// Under a limit, the knots by which a path may run behind the present fit or ahead of it.
    pub leeway: usize,
    /// About what the last knot is worth. Paths that fall several times that behind are dropped.
    pub worth: f64,
    /// The other continuations are one polynomial through each of these numbers of candidates.
    pub horizons: &'a [usize],
}

#[derive(Clone, Copy)]
struct KnotPath<const K: usize> {
    /// With the price of its knots.
    cost: QuadraticForm<K>,
    knots: usize,
    /// Its last knot's place in the history.
    last: usize,
    /// Whether it is the best of its layer that has the present fit's last knot and goes on as that fit does.
    is_anchor: bool,
}

/// A knot of some path: the index of its candidate, and the place of the knot before.
#[derive(Clone, Copy)]
struct KnotLink {
    candidate: usize,
    previous: usize,
}

impl KnotProgram<'_> {
    /// The leeway behind and ahead, with more to make up some of the distance to the limit.
    fn leeways(&self, present: usize) -> [usize; 2] {
        const CATCHING_UP: usize = 16;
        let distances =
            self.limit.map(|limit| [present.saturating_sub(limit), limit.saturating_sub(present)]);
        distances
            .map_or([0; 2], |distances| distances.map(|distance| self.leeway + distance.min(CATCHING_UP)))
    }

    /// The `present` knots must be among the `candidates`. Where they are over the limit, the answer may be too, by less.
    pub fn run<const K: usize>(
        &self,
        candidates: &Pieces<'_, K>,
        present: &[usize],
        monitor: &mut Monitor,
    ) -> Flow<Vec<usize>> {
        let Pieces { samples, cuts, costs } = candidates;
        let suffixes = candidates.suffixes(|cut| present.binary_search(&cut).is_ok());
        let [behind, ahead] = self.leeways(present.len());
        let mut paths = Paths {
            program: self,
            all: vec![KnotPath { cost: samples.opening(), knots: 0, last: 0, is_anchor: true }],
            history: vec![KnotLink { candidate: 0, previous: 0 }],
            passed: 0,
            behind,
            is_feasible: self.limit.is_none_or(|limit| present.len() <= limit),
            bars: vec![0.0; behind + ahead + 1],
            best: Vec::new(),
        };
        let mut continuations = Vec::new();
        for (candidate, cost) in (1..).zip(costs) {
            let change = samples.basis(cuts[candidate - 1]).of(&samples.basis(cuts[candidate]));
            for path in &mut paths.all {
                path.cost.add(cost);
                path.cost = path.cost.changed(&change);
            }
            if candidate == costs.len() {
                break;
            } else if candidate % POLL == 0 {
                monitor.poll()?;
            }
            paths.prune(candidate);
            self.continuations(candidates, candidate, suffixes[candidate], &mut continuations);
            paths.branch(candidate, &continuations, present.get(paths.passed) == Some(&cuts[candidate]));
        }
        Ok(paths.winner().into_iter().rev().map(|candidate| cuts[candidate]).collect())
    }

    /// What may follow a knot at this candidate, each less its own least cost.
    fn continuations<const K: usize>(
        &self,
        Pieces { samples, cuts, costs }: &Pieces<'_, K>,
        candidate: usize,
        suffix: QuadraticForm<K>,
        out: &mut Vec<QuadraticForm<K>>,
    ) {
        let (mut form, mut next) = (costs[candidate], candidate + 1);
        out.clear();
        out.push(suffix.at_knot());
        for horizon in self.horizons {
            while next < (candidate + horizon).min(costs.len()) {
                form = samples.joined([&form, &costs[next]], [cuts[candidate], cuts[next]]);
                next += 1;
            }
            out.push(form.at_knot());
        }
        out.iter_mut().for_each(|form| form.least = 0.0);
    }
}

/// The paths that are still of interest. Under a limit they compete in layers, by how many more knots they have than the
/// present fit has so far. Under a price there is one layer.
struct Paths<'a, const K: usize> {
    program: &'a KnotProgram<'a>,
    all: Vec<KnotPath<K>>,
    history: Vec<KnotLink>,
    /// The present fit's knots so far, and its layer.
    passed: usize,
    behind: usize,
    /// Whether that fit keeps the limit.
    is_feasible: bool,
    /// For each layer, the cost above which a path is dropped.
    bars: Vec<f64>,
    /// For each layer and continuation, the least total and its path.
    best: Vec<(f64, usize)>,
}

impl<const K: usize> Paths<'_, K> {
    fn layer_of(&self) -> impl Fn(usize) -> Option<usize> + use<K> {
        let (has_layers, behind, passed, layers) =
            (self.program.limit.is_some(), self.behind, self.passed, self.bars.len());
        move |knots| {
            if has_layers {
                (knots + behind).checked_sub(passed).filter(|&layer| layer < layers)
            } else {
                Some(0)
            }
        }
    }

    /// Drops the paths that are behind their layer's anchor, or the present fit's, by more than the knots of a bump are worth.
    fn prune(&mut self, candidate: usize) {
        let (layer_of, worth) = (self.layer_of(), self.program.worth);
        self.bars.fill(f64::INFINITY);
        for anchor in self.all.iter().filter(|path| path.is_anchor) {
            let Some(own) = layer_of(anchor.knots) else { continue };
            let reached =
                if own == self.behind && self.is_feasible { 0..self.bars.len() } else { own..own + 1 };
            for layer in reached {
                self.bars[layer] =
                    self.bars[layer].min(anchor.cost.least + ((K + 1 + own) as f64 - layer as f64) * worth);
            }
        }
        self.all.retain(|path| {
            let is_young = candidate - self.history[path.last].candidate <= LONGEST;
            path.is_anchor
                || is_young && layer_of(path.knots).is_some_and(|layer| path.cost.least <= self.bars[layer])
        });
    }

    /// Puts a knot at this candidate on the best path of each layer for each continuation. The first of those is the present fit's.
    fn branch(&mut self, candidate: usize, continuations: &[QuadraticForm<K>], is_present: bool) {
        self.passed += usize::from(is_present);
        let (layer_of, ways, limit) =
            (self.layer_of(), continuations.len(), self.program.limit.unwrap_or(usize::MAX));
        self.best.clear();
        self.best.resize(self.bars.len() * ways, (f64::INFINITY, 0));
        for (place, path) in self.all.iter_mut().enumerate() {
            path.is_anchor &= !is_present;
            let Some(layer) = layer_of(path.knots + 1).filter(|_| path.knots < limit) else { continue };
            let own = &mut self.best[layer * ways..][..ways];
            if own.iter().any(|best| path.cost.least < best.0) {
                let shared = path.cost.at_knot();
                for (best, continuation) in own.iter_mut().zip(continuations) {
                    let total = shared.least_with(continuation);
                    *best = if total < best.0 { (total, place) } else { *best };
                }
            }
        }
        for own in self.best.chunks(ways) {
            for (way, &(total, place)) in own.iter().enumerate() {
                if total < f64::INFINITY && own[..way].iter().all(|earlier| earlier.1 != place) {
                    let KnotPath { cost, knots, last, .. } = self.all[place];
                    let mut cost = cost.at_knot();
                    cost.least += self.program.price;
                    self.all.push(KnotPath {
                        cost,
                        knots: knots + 1,
                        last: self.history.len(),
                        is_anchor: is_present && way == 0,
                    });
                    self.history.push(KnotLink { candidate, previous: last });
                }
            }
        }
    }

    /// The candidates of the best path, from the last back.
    fn winner(&self) -> Vec<usize> {
        let rank =
            |path: &KnotPath<K>| (path.knots.max(self.program.limit.unwrap_or(usize::MAX)), path.cost.least);
        let winner = self.all.iter().reduce(|best, path| if rank(path) < rank(best) { path } else { best });
        let places =
            std::iter::successors(winner.map(|path| path.last), |&place| Some(self.history[place].previous));
        places.take_while(|&place| place > 0).map(|place| self.history[place].candidate).collect()
    }
}
