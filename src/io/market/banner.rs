//! The first line: `%%MatrixMarket object format field symmetry`.

use crate::io::error::{Fault, Result};
use crate::io::text::{decode, quote};

#[derive(Clone, Copy, PartialEq)]
pub enum Symmetry {
    General,
    Symmetric,
    Skew,
    /// Taken as general, unless the entries cast doubt on that.
    Unstated,
}

impl Symmetry {
    /// The factor from an entry to its mirror image, where images are implied.
    pub fn mirror_sign(self) -> Option<f64> {
        match self {
            Self::Symmetric => Some(1.0),
            Self::Skew => Some(-1.0),
            Self::General | Self::Unstated => None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Banner {
    /// One index and one dimension, not two.
    pub vector: bool,
    pub coordinate: bool,
    /// Entries have no value, and stand for 1.
    pub pattern: bool,
    pub symmetry: Symmetry,
}

impl Banner {
    /// Reads a comment line, if it is meant as a banner.
    pub fn parse(line: &[u8]) -> Result<Option<Self>> {
        let text = decode(line).to_lowercase().replacen("matrix market", "matrixmarket", 1);
        let words: Vec<_> = text.trim_start_matches('%').split_whitespace().take(6).collect();
        let is_marked = line.starts_with(b"%%");
        let has_qualifiers = matches!(words[..], [_, "matrix" | "vector", "coordinate" | "array", ..]);
        match words.split_first() {
            Some((&"matrixmarket", qualifiers)) if is_marked || has_qualifiers => {
                Self::from_words(qualifiers).map(Some)
            }
            _ if is_marked && has_qualifiers => {
                Err(Fault::malformed(format!("the banner {} must begin with %%MatrixMarket", quote(line))))
            }
            _ => Ok(None),
        }
    }

    fn from_words(words: &[&str]) -> Result<Self> {
        let unknown = |at: usize, role: &str, known: &str| {
            let found = words.get(at).map_or("missing".to_owned(), |word| quote(word.as_bytes()));
            Err(Fault::malformed(format!("the banner's {role} is {found}, but must be {known}")))
        };
        let vector = match words.first().copied() {
            Some("matrix") => false,
            Some("vector") => true,
            _ => return unknown(0, "object", "matrix or vector"),
        };
        let coordinate = match words.get(1).copied() {
            Some("coordinate") => true,
            Some("array") => false,
            _ => return unknown(1, "format", "coordinate or array"),
        };
        let pattern = match words.get(2).copied() {
            Some("real" | "double" | "float" | "integer" | "unsigned-integer") => false,
            Some("pattern") if coordinate => true,
            Some("complex") => {
                return Err(Fault::unsupported("the values are complex; only real ones are read"));
            }
            _ => return unknown(2, "field", "real, integer or, with coordinates, pattern"),
        };
        let symmetry = match words.get(3).copied() {
            None => Symmetry::Unstated,
            Some("general") => Symmetry::General,
            _ if vector => return unknown(3, "symmetry", "general for a vector"),
            Some("symmetric" | "hermitian") => Symmetry::Symmetric,
            Some("skew-symmetric") if !pattern => Symmetry::Skew,
            _ => return unknown(3, "symmetry", "general, symmetric or, with values, skew-symmetric"),
        };
        Ok(Self { vector, coordinate, pattern, symmetry })
    }
}
