//! The library's tests, in one binary so that they link once.

#[path = "../support/conic.rs"]
mod conic;
#[path = "../support/dense.rs"]
mod dense;
#[path = "../support/families.rs"]
mod families;
#[path = "../support/mixes.rs"]
mod mixes;
#[path = "../support/pieces.rs"]
mod pieces;
#[path = "../support/regions.rs"]
mod planted;
#[path = "../support/shapes.rs"]
mod shapes;
#[path = "../support/mod.rs"]
mod support;
#[path = "../support/trends.rs"]
mod trends;

mod admm_control;
mod admm_steps;
mod convex_mixes;
mod convex_verdicts;
mod corpus;
mod edges;
mod first_order;
mod general_penalties;
mod general_sets;
mod general_supports;
mod gradient;
mod hankel;
mod io_formats;
mod io_market;
mod io_npy;
mod io_properties;
mod io_tables;
#[cfg(feature = "images")]
mod io_tiff;
mod io_times;
mod labelled;
mod losses;
mod low_rank;
mod model_terms;
mod nearest;
mod nonconvex_borders;
mod nonconvex_enumerated;
mod nonconvex_outliers;
mod nonconvex_terms;
mod operators;
mod parts;
mod plan;
mod probing;
mod prox_contract;
mod prox_penalties;
mod prox_sets;
mod regions;
mod regions_penalties;
mod regress;
mod regress_choice;
mod segment_choice;
mod segment_edges;
mod segment_exact;
mod segment_indirect;
mod segment_losses;
mod segment_quality;
mod solver;
mod spectrum;
mod terms;
mod theorems;
mod time_limits;
mod trend;
mod trend_penalties;
mod user_traits;
