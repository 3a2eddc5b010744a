//! The library's tests, in one binary so that they link once.

#[path = "../support/dense.rs"]
mod dense;
#[path = "../support/families.rs"]
mod families;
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
mod corpus;
mod edges;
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
mod io_times;
mod labelled;
mod losses;
mod nearest;
mod operators;
mod parts;
mod plan;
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
mod spectrum;
mod theorems;
mod trend;
mod trend_penalties;
mod user_traits;
