//! The `proxsplit` command.

fn main() {}
