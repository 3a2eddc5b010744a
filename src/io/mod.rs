//! Reading and writing the files that users bring: text tables, NumPy's arrays, Matrix Market, LIBSVM, Excel's and images.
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

#[cfg(feature = "archives")]
mod archive;
mod arrange;
mod blocks;
mod choice;
mod clock;
mod column;
mod data;
mod delimited;
mod dense;
mod edge_columns;
mod edges;
mod error;
mod features;
mod image;
mod labels;
mod libsvm;
mod market;
mod memory;
mod npy;
mod number;
#[cfg(feature = "images")]
mod picture;
mod reader;
mod settings;
mod sheet;
mod source;
mod stamps;
mod text;
mod timeline;
mod times;
mod write;

pub use data::{Matrix, Table, Times};
pub use edges::EdgeList;
pub use error::{Cause, Error};
pub use image::Image;
pub use labels::Labels;
pub use reader::Reader;
pub use settings::Spacing;
pub use write::{Format, write_matrix, write_table};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use write::{csv_field, write_array};
