//! A JSON object whose long lists are written as they are produced, and never held in memory.

use std::io::{self, Write};

use serde_json::Value;

enum Member<'a> {
    Value(Value),
    List(Box<dyn Iterator<Item = Value> + 'a>),
}

/// A sample's value, or a list if it has several channels.
pub fn sample(channels: &[f64]) -> Value {
    if let [value] = channels { Value::from(*value) } else { Value::from(channels) }
}

#[derive(Default)]
pub struct Object<'a>(Vec<(&'static str, Member<'a>)>);

impl<'a> Object<'a> {
    /// Adds a member. JSON has no NaN or infinity: they become null.
    pub fn with(mut self, key: &'static str, value: impl Into<Value>) -> Self {
        self.0.push((key, Member::Value(value.into())));
        self
    }

    pub fn list(mut self, key: &'static str, items: impl Iterator<Item: Into<Value> + 'a> + 'a) -> Self {
        self.0.push((key, Member::List(Box::new(items.map(Into::into)))));
        self
    }

    pub fn followed_by(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    /// Writes a member to a line.
    pub fn write(self, sink: &mut dyn Write) -> io::Result<()> {
        let comma = |index| if index == 0 { "" } else { "," };
        write!(sink, "{{")?;
        for (index, (key, member)) in self.0.into_iter().enumerate() {
            write!(sink, "{}\n  \"{key}\": ", comma(index))?;
            match member {
                Member::Value(value) => write!(sink, "{value}")?,
                Member::List(items) => {
                    write!(sink, "[")?;
                    items.enumerate().try_for_each(|(index, item)| write!(sink, "{}{item}", comma(index)))?;
                    write!(sink, "]")?;
                }
            }
        }
        writeln!(sink, "\n}}")
    }
}
