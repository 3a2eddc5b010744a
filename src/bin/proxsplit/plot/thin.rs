//! Reduces points in pixel coordinates to those that can be seen, so that a picture's size is bounded.

use std::collections::HashSet;

pub type Point = (f64, f64);

/// Device pixels to a unit of the drawing.
pub const RESOLUTION: f64 = 2.0;

fn is_gap((x, y): Point) -> bool {
    !(x.is_finite() && y.is_finite())
}

/// Consecutive points in one column of pixels.
struct Column {
    index: i64,
    first: Point,
    low: Point,
    high: Point,
    last: Point,
}

impl Column {
    fn append_to(self, line: &mut Vec<Point>) {
        let (a, b) = if self.low.0 <= self.high.0 { (self.low, self.high) } else { (self.high, self.low) };
        for point in [self.first, a, b, self.last] {
            if line.last() != Some(&point) {
                line.push(point);
            }
        }
    }
}

/// The unbroken lines through the first, lowest, highest and last point of each column of pixels.
/// They cover the pixels that the whole line would, so spikes survive.
pub fn lines(points: impl Iterator<Item = Point>) -> Vec<Vec<Point>> {
    let (mut lines, mut line) = (Vec::new(), Vec::new());
    let mut open: Option<Column> = None;
    let mut after_gap = false;
    points.for_each(|point| {
        let index = (point.0 * RESOLUTION) as i64;
        match &mut open {
            _ if is_gap(point) => {}
            Some(column) if column.index == index => {
                column.last = point;
                if point.1 < column.low.1 {
                    column.low = point;
                } else if point.1 > column.high.1 {
                    column.high = point;
                }
            }
            _ => {
                let next = Column { index, first: point, low: point, high: point, last: point };
                if let Some(column) = open.replace(next) {
                    column.append_to(&mut line);
                    if after_gap {
                        lines.push(std::mem::take(&mut line));
                    }
                }
            }
        }
        after_gap = is_gap(point);
    });
    if let Some(column) = open {
        column.append_to(&mut line);
        lines.push(line);
    }
    lines
}

/// The first point in each square of side `spacing`.
pub fn dots(points: impl Iterator<Item = Point>, spacing: f64) -> Vec<Point> {
    let mut taken = HashSet::new();
    points.filter(|&p| !is_gap(p) && taken.insert(((p.0 / spacing) as i32, (p.1 / spacing) as i32))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn single_spikes_survive_among_a_million_points() {
        let y = |i| match i {
            123_457 => 400.0,
            765_431 => -300.0,
            _ => f64::from(i % 7),
        };
        let line = lines((0..1_000_000).map(|i| (f64::from(i) / 1e4, y(i)))).concat();
        assert!(line.len() <= 4 * 200);
        assert!(line.contains(&(12.3457, 400.0)) && line.contains(&(76.5431, -300.0)));
    }

    #[test]
    fn gaps_break_the_line() {
        let y = [f64::NAN, 1.0, 2.0, f64::NAN, 3.0, f64::INFINITY, 4.0];
        let found = lines((0..).map(f64::from).zip(y));
        assert_eq!(found, [vec![(1.0, 1.0), (2.0, 2.0)], vec![(4.0, 3.0)], vec![(6.0, 4.0)]]);
    }
}
