//! Reading and writing the files that users bring: text tables, NumPy's `.npy` and Matrix Market.
//!
//! A [`Reader`] finds the format from the content. Where a file can be read in two ways, it returns an
//! [`Error`] that names the option that settles it.
//!
//! ```
//! let file = "day;flow\n2024-01-01;1,5\n2024-01-02;NA\n2024-01-03;2,25\n";
//! let table = proxsplit::io::Reader::new().table_from(file.as_bytes(), "flow.csv")?;
//! assert_eq!((table.rows, table.missing(), table.values[2]), (3, 1, 2.25));
//! assert_eq!(table.labels.unwrap().get(1), Some("2024-01-02"));
//! # Ok::<(), proxsplit::io::Error>(())
//! ```

mod blocks;
mod choice;
mod column;
mod data;
mod delimited;
mod dense;
mod error;
mod market;
mod memory;
mod npy;
mod number;
mod reader;
mod settings;
mod source;
mod text;
mod write;

pub use data::{Labels, Matrix, Table};
pub use error::{Cause, Error};
pub use reader::Reader;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use write::csv_field;
pub use write::{Format, write_matrix, write_table};
