//! The search for a good local minimum.
//!
//! | part | does |
//! |---|---|
//! | `continuation` | leads from a convex problem to the nonconvex one, for any inner solver |
//! | `engine` | runs it on the normal form as a `path`, and then the `exchange`, the `restarts` and the `polish` |
//! | `search` | exchanges for the special routes, and for operators that only multiply |
//! | `finish` | the last digits where P is only a penalty of each row |
//! | `ramps` | explores where P is known by its proximal map alone |

mod conjugate;
mod continuation;
pub(crate) mod engine;
mod exchange;
mod finish;
mod fit;
mod limit;
mod path;
mod polish;
pub(crate) mod ramps;
pub(crate) mod restarts;
pub(crate) mod search;
mod states;
mod units;

pub(crate) use continuation::{Continuation, Round};
pub(crate) use finish::Finish;
