//! Vector kernels, factorisations and Krylov methods, over slices and closures.

pub(crate) mod array;
pub(crate) mod band;
pub(crate) mod cg;
pub(crate) mod cholesky;
pub(crate) mod compressed;
pub(crate) mod cosine;
pub(crate) mod definite;
pub(crate) mod dense;
pub(crate) mod fft;
mod gram;
pub(crate) mod lanczos;
pub(crate) mod ldl;
pub(crate) mod memory;
pub(crate) mod parallel;
pub(crate) mod qr;
pub(crate) mod random;
pub(crate) mod repeated;
pub(crate) mod rows;
pub(crate) mod saddle;
pub(crate) mod select;
pub(crate) mod series;
pub mod shortage;
pub(crate) mod svd;
pub(crate) mod ties;
pub(crate) mod toeplitz;
mod transpose;
pub(crate) mod vector;
