//! The text of a `--term`: the name of a P, and then its `key=value` words. It needs only `list`, so that it can be fuzzed alone.

/// A P that a term can name, with the keys that it needs and those that it may have.
struct Grammar {
    names: &'static [&'static str],
    needed: &'static [&'static str],
    optional: &'static [&'static str],
}

const fn grammar(
    names: &'static [&'static str],
    needed: &'static [&'static str],
    optional: &'static [&'static str],
) -> Grammar {
    Grammar { names, needed, optional }
}

const GRAMMARS: &[Grammar] = &[
    grammar(&["l0", "l1", "lhalf", "ltwothirds"], &["lambda"], &["weights", "group", "groups"]),
    grammar(&["mcp", "scad", "logsum", "capped-l1"], &["lambda"], &["shape", "weights", "group", "groups"]),
    grammar(&["squares"], &["lambda"], &[]),
    grammar(&["quantile"], &["q"], &["lambda", "weights"]),
    grammar(&["total-variation"], &["lambda"], &["weights"]),
    grammar(&["nuclear-norm"], &["lambda", "shape"], &[]),
    grammar(&["cardinality"], &["count"], &["group", "groups"]),
    grammar(&["jumps"], &["count"], &[]),
    grammar(&["rank"], &["rank", "shape"], &[]),
    grammar(&["bounds"], &[], &["lower", "upper"]),
    grammar(&["nonnegative"], &[], &[]),
    grammar(&["ball"], &["radius"], &["norm"]),
    grammar(&["l1-ball", "l2-ball", "linf-ball"], &["radius"], &[]),
    grammar(&["simplex"], &[], &["total", "count"]),
    grammar(&["alphabet"], &["values"], &[]),
];

const KEYS_OF_ALL: [&str; 2] = ["centre", "map"];
/// The keys whose value may be a file.
const VECTORS: [&str; 6] = ["weights", "groups", "lower", "upper", "values", "centre"];

pub struct Term {
    /// As it was typed.
    pub text: String,
    pub name: &'static str,
    grammar: &'static Grammar,
    values: Vec<(&'static str, String)>,
}

impl Term {
    /// The error quotes the text, and lists the names or the keys that would do.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut words = words(text)
            .ok_or_else(|| format!("--term '{text}': a quotation mark is not closed"))?
            .into_iter();
        let given = words.next().unwrap_or_default().replace('_', "-");
        let all =
            || GRAMMARS.iter().flat_map(|grammar| grammar.names.iter().map(move |&name| (name, grammar)));
        let Some((name, grammar)) = all().find(|own| own.0 == given) else {
            let names: Vec<&str> = all().map(|own| own.0).collect();
            return Err(format!("--term '{text}': its first word must be one of {}", names.join(", ")));
        };
        let mut term = Self { text: text.to_owned(), name, grammar, values: Vec::new() };
        for word in words {
            let Some((key, value)) = word.split_once('=').filter(|pair| !pair.1.is_empty()) else {
                return Err(term.fault(format!("{word} is not of the form key=value")));
            };
            let key = term
                .keys()
                .find(|&own| own == key)
                .ok_or_else(|| term.fault(format!("there is no key {key}")))?;
            if term.value(key).is_some() {
                return Err(term.fault(format!("{key} is given twice")));
            }
            term.values.push((key, value.to_owned()));
        }
        if let Some(key) = grammar.needed.iter().find(|key| term.value(key).is_none()) {
            return Err(term.fault(format!("{key} is needed")));
        } else if term.value("group").and(term.value("groups")).is_some() {
            return Err(term.fault("group and groups cannot go together"));
        }
        Ok(term)
    }

    fn keys(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.grammar.needed.iter().chain(self.grammar.optional).copied().chain(KEYS_OF_ALL)
    }

    /// A message that quotes the term, and lists its keys.
    pub fn fault(&self, cause: impl std::fmt::Display) -> String {
        let keys: Vec<&str> = self.keys().collect();
        format!("--term '{}': {cause}; {} takes the keys {}", self.text, self.name, keys.join(", "))
    }

    pub fn value(&self, key: &str) -> Option<&str> {
        self.values.iter().find(|own| own.0 == key).map(|own| &own.1[..])
    }

    fn parsed<V>(
        &self,
        key: &str,
        wanted: &str,
        parse: impl Fn(&str) -> Option<V>,
    ) -> Result<Option<V>, String> {
        let parse =
            |value| parse(value).ok_or_else(|| self.fault(format!("{key} is {value}, but must be {wanted}")));
        self.value(key).map(parse).transpose()
    }

    pub fn number(&self, key: &str) -> Result<Option<f64>, String> {
        self.parsed(key, "a number", |value| value.parse().ok())
    }

    pub fn whole(&self, key: &str) -> Result<Option<usize>, String> {
        self.parsed(key, "a whole number", |value| value.parse().ok())
    }

    /// The rows and the columns of a matrix.
    pub fn shape(&self) -> Result<Option<[usize; 2]>, String> {
        self.parsed("shape", "the rows and the columns, such as 20x30", |value| {
            let (rows, columns) = value.split_once(['x', ','])?;
            Some([rows.parse().ok()?, columns.parse().ok()?])
        })
    }

    /// The value of a key that takes a vector, if that is written out with commas or is one number. Any other is a file's name.
    pub fn listed(&self, key: &str) -> Option<Vec<f64>> {
        crate::list::listed(self.value(key)?)
    }

    /// The files that its keys other than `map` name.
    pub fn files(&self) -> impl Iterator<Item = &str> {
        VECTORS.into_iter().filter(|key| self.listed(key).is_none()).filter_map(|key| self.value(key))
    }
}

/// Splits at spaces, other than those between double quotation marks. `None` if one is left open.
fn words(text: &str) -> Option<Vec<String>> {
    let (mut words, mut is_quoted) = (vec![String::new()], false);
    for character in text.chars() {
        match character {
            '"' => is_quoted = !is_quoted,
            _ if character.is_whitespace() && !is_quoted => words.push(String::new()),
            _ => words.last_mut()?.push(character),
        }
    }
    words.retain(|word| !word.is_empty());
    (!is_quoted).then_some(words)
}
