//! The linear systems: Newton's step on the normal form, and the x-step of the ADMM.

pub(crate) mod newton;
pub(crate) mod xstep;
