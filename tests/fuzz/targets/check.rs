//! What must hold of whatever a reader accepts.

use proxsplit::io::{Reader, Spacing};

/// `options` picks among the reader's overrides.
pub fn read(options: u8, bytes: &[u8]) {
    // Rows that a header may declare for free cost time, but find nothing.
    let reader = Reader::new().max_dimension(100_000).by_columns(options & 0x80 != 0);
    let reader = match options % 16 {
        0 => reader.columns(["all"]),
        1 => reader.columns(["2"]),
        2 => reader.columns(["a", "2-3"]),
        3 => reader.delimiter(';').decimal(','),
        4 => reader.delimiter(' '),
        5 => reader.header(true),
        6 => reader.header(false).decimal('.'),
        7 => reader.max_line_length(20).max_entries(10),
        8 => reader.time("1"),
        9 => reader.time("1").spacing(Spacing::Even),
        10 => reader.by("1").time("2").weights("3"),
        11 => reader.response("2"),
        12 => reader.indicators(true),
        _ => reader,
    };
    match reader.table_from(bytes, "input") {
        Ok(table) => {
            assert!(table.rows > 0 && table.values.len() == table.rows * table.columns);
            assert!(table.names.is_empty() || table.names.len() == table.columns);
            assert!(table.values.iter().all(|value| !value.is_infinite()));
            assert!(table.labels.is_none_or(|labels| labels.get(table.rows - 1).is_some()));
            assert!(table.times.is_none_or(|times| times.values.len() == table.rows));
            assert!(table.weights.is_none_or(|weights| weights.len() == table.rows));
        }
        Err(error) => assert!(error.to_string().starts_with("input")),
    }
    if let Ok(matrix) = reader.matrix_from(bytes, "input") {
        assert!(matrix.entries.data().iter().all(|value| value.is_finite()));
        assert!(matrix.response.is_none_or(|response| response.len() == matrix.entries.rows()));
        assert!(matrix.names.is_empty() || matrix.names.len() == matrix.entries.cols());
    }
}
