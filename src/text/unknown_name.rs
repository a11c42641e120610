//! The error for a name with a typo.

use super::{Invalid, list, quoted};

/// A name that is none of the known ones. Its text suggests the nearest.
#[derive(Debug, thiserror::Error)]
#[error("unknown {what} {}; {}", quoted(.name), self.cure())]
pub(crate) struct UnknownName {
    /// What it should have named, such as "point".
    what: String,
    name: String,
    known: Vec<String>,
}

pub(crate) fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> UnknownName {
    UnknownName { what: what.into(), name: name.into(), known: known.into_iter().map(String::from).collect() }
}

impl UnknownName {
    fn cure(&self) -> String {
        let wanted: String = self.name.chars().take(80).flat_map(char::to_lowercase).collect();
        let likeness = |other: &str| {
            strsim::normalized_damerau_levenshtein(&wanted, other) + strsim::jaro_winkler(&wanted, other)
        };
        // Reversed, so that the first of equally near names wins.
        let nearest =
            self.known.iter().rev().map(|other| (likeness(other), other)).max_by(|a, b| a.0.total_cmp(&b.0));
        match nearest {
            Some((likeness, other)) if likeness > 1.0 => format!("did you mean `{other}`?"),
            Some(_) => format!("choose from {}", list(&self.known)),
            None => "there are none".into(),
        }
    }
}

impl From<UnknownName> for Invalid {
    fn from(error: UnknownName) -> Self {
        Self::new(error)
    }
}
