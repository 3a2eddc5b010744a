//! Stamps as numbers: the time since the first, in the longest unit of which they are all whole numbers.

use jiff::SignedDuration;
use jiff::civil::Date;

use super::labels::Labels;
use super::number::is_missing;
use super::stamps::{DAY, Order, Stamp};

/// Summer time moves no clock by more than so many seconds.
const SUMMER: f64 = 7200.0;

/// A row that holds no time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Unread {
    pub row: usize,
    /// Whether it is a stamp, but in a zone that cannot be compared with that of the first.
    pub is_in_another_zone: bool,
}

impl Unread {
    pub fn at(row: usize) -> Self {
        Self { row, is_in_another_zone: false }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum TimeUnit {
    Second,
    /// Of 24 hours.
    Day,
    /// On the wall clock, where a change to summer time makes one shorter.
    WallDay,
    /// So many months, from the same day of each or from its last.
    Months {
        count: i32,
        from_last_day: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Clock {
    origin: Stamp,
    order: Order,
    unit: TimeUnit,
}

/// Days from one date to another.
fn days(from: Date, to: Date) -> f64 {
    to.duration_since(from).as_secs_f64() / DAY
}

fn months(from: Date, to: Date) -> i32 {
    12 * (i32::from(to.year()) - i32::from(from.year())) + i32::from(to.month() - from.month())
}

impl Clock {
    /// The clock that suits these labels, their times on it, and whether their `order` could be another.
    pub fn of(labels: &Labels, order: Order) -> Result<(Self, Vec<f64>, bool), Unread> {
        let is_gap = |label: &str| label == "NaT" || is_missing(label.as_bytes());
        let (first, label) = labels.iter().enumerate().find(|own| !is_gap(own.1)).ok_or(Unread::at(0))?;
        let origin = Stamp::parse(label, order).ok_or(Unread::at(first))?;
        let mut clock = Self { origin, order, unit: TimeUnit::Second };
        let mut units = vec![];
        if origin.date.is_some() {
            let of_months = [12, 1]
                .map(|count| [true, false].map(|from_last_day| TimeUnit::Months { count, from_last_day }));
            units.extend(of_months.into_iter().flatten().chain([TimeUnit::WallDay, TimeUnit::Day]));
        }
        // The stamps are kept only while a unit longer than the second may still suit them.
        let (mut seconds, mut stamps, mut is_ambiguous) = (Vec::new(), Vec::new(), false);
        for (row, label) in labels.iter().enumerate() {
            let stamp = Stamp::parse(label, order);
            if let Some(stamp) = stamp {
                clock.check(stamp).map_err(|is_in_another_zone| Unread { row, is_in_another_zone })?;
                units.retain(|&unit| clock.is_whole(stamp, unit));
                is_ambiguous |= stamp.is_ambiguous;
            } else if !is_gap(label) {
                return Err(Unread::at(row));
            }
            seconds.push(stamp.map_or(f64::NAN, |stamp| clock.seconds(stamp)));
            stamps.extend((!units.is_empty()).then_some(stamp));
        }
        let Some(&unit) = units.first() else { return Ok((clock, seconds, is_ambiguous)) };
        clock.unit = unit;
        let time =
            |stamp: Option<Stamp>| stamp.and_then(|stamp| clock.time(stamp)).map_or(f64::NAN, f64::round);
        Ok((clock, stamps.into_iter().map(time).collect(), is_ambiguous))
    }

    pub fn unit(&self) -> &'static str {
        match self.unit {
            TimeUnit::Second => "second",
            TimeUnit::Day | TimeUnit::WallDay => "day",
            TimeUnit::Months { count: 12, .. } => "year",
            TimeUnit::Months { .. } => "month",
        }
    }

    /// The time of any other stamp. Whole days need no zone.
    pub fn read(&self, text: &str) -> Option<f64> {
        let stamp = Stamp::parse(text, self.order)
            .or_else(|| Stamp::parse(text, Order::DayFirst).filter(|own| !own.is_ambiguous))?;
        let is_on_the_wall = !matches!(self.unit, TimeUnit::Second | TimeUnit::Day);
        self.check(stamp)
            .err()
            .is_none_or(|is_in_another_zone| is_in_another_zone && is_on_the_wall)
            .then_some(())?;
        self.time(stamp)
    }

    /// An error if the stamp cannot be compared with the origin. It says whether the zone is the cause.
    fn check(&self, stamp: Stamp) -> Result<(), bool> {
        if stamp.date.is_some() != self.origin.date.is_some() {
            Err(false)
        } else if stamp.zone.base != self.origin.zone.base {
            Err(true)
        } else {
            Ok(())
        }
    }

    fn wall_seconds(&self, stamp: Stamp) -> f64 {
        let whole_days = self.origin.date.zip(stamp.date).map_or(0.0, |(from, to)| days(from, to));
        DAY * whole_days + (stamp.seconds - self.origin.seconds)
    }

    fn seconds(&self, stamp: Stamp) -> f64 {
        self.wall_seconds(stamp) - (stamp.zone.seconds - self.origin.zone.seconds)
    }

    fn is_whole(&self, stamp: Stamp, unit: TimeUnit) -> bool {
        let Some((start, date)) = self.origin.date.zip(stamp.date) else { return false };
        // An hour that repeats at the end of summer is not the same time twice.
        let most_shift = if date == start { 0.0 } else { SUMMER };
        let is_on_the_wall = (stamp.zone.seconds - self.origin.zone.seconds).abs() <= most_shift;
        match unit {
            TimeUnit::Second => true,
            TimeUnit::Day => self.seconds(stamp) % DAY == 0.0,
            TimeUnit::WallDay => is_on_the_wall && self.wall_seconds(stamp) % DAY == 0.0,
            TimeUnit::Months { count, from_last_day } => {
                let day = if from_last_day { date.days_in_month() } else { start.day() };
                is_on_the_wall
                    && stamp.seconds == self.origin.seconds
                    && date.day() == day
                    && months(start, date) % count == 0
            }
        }
    }

    fn time(&self, stamp: Stamp) -> Option<f64> {
        let (count, from_last_day) = match self.unit {
            TimeUnit::Second => return Some(self.seconds(stamp)),
            TimeUnit::Day => return Some(self.seconds(stamp) / DAY),
            TimeUnit::WallDay => return Some(self.wall_seconds(stamp) / DAY),
            TimeUnit::Months { count, from_last_day } => (count, from_last_day),
        };
        // With the origin moved to the start of a month, a stamp is whole months and a share of the next.
        let (origin, since) = (self.origin.date?, self.wall_seconds(stamp) / DAY);
        let start = if from_last_day { origin.tomorrow().ok()? } else { origin.first_of_month() };
        let moved = start.checked_add(SignedDuration::from_hours(24 * since.floor() as i64)).ok()?;
        let share = (since - days(start, moved.first_of_month())) / f64::from(moved.days_in_month());
        Some((f64::from(months(start, moved)) + share) / f64::from(count))
    }
}
