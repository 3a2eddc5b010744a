//! The best fit by constant pieces, with a price or a bound on the jumps (the 1-D Potts model), by dynamic programming.
//!
//! The files below share these words.
//!
//! | word | meaning |
//! |---|---|
//! | cell | a sample, or several that no break may separate |
//! | node | a boundary between cells, where a break may fall |
//! | level | the value that a fit takes on a piece |
//! | cost | half the weighted sum of squared residuals |
//! | start | a node at which the last piece may begin: a candidate for the last change point |
//! | entry | all that is paid before a piece that begins at a given node |
//! | floor | the least that a long cell costs with a break inside |
//! | sweep | one pass of Bellman's recursion over the nodes |
//!
//! `priced` and `counted` solve the two problems, the second with `restricted` for its last gap, and `layers` solves
//! for each count in turn. All run a
//! `sweep`, which prunes its starts by FPOP (`envelope`) for one channel and by PELT (`pelt`) for several.
//! On a long signal, `narrowing` first rules out most positions by sweeps over a `partition` into long cells.

mod cells;
mod counted;
mod envelope;
mod incumbent;
mod lanes;
mod layers;
mod merging;
mod narrowing;
mod partition;
mod pelt;
mod priced;
mod prices;
mod restricted;
mod screening;
mod splits;
mod stepping;
mod sweep;
mod table;

pub(crate) use priced::{Beat, Optimum, Program};
