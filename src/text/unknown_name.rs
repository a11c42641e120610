//! The error for a name with a typo.

use super::{Invalid, list, quoted};

/// Enough for all keys of any table.
const MAX_LISTED: usize = 40;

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
    let known = known.into_iter().filter(|name| !name.is_empty()).map(String::from).collect();
    UnknownName { what: what.into(), name: name.into(), known }
}

impl UnknownName {
    fn cure(&self) -> String {
        let wanted: String = self.name.chars().take(80).flat_map(char::to_lowercase).collect();
        let similarity = |other: &str| {
            let other = other.to_lowercase();
            strsim::normalized_damerau_levenshtein(&wanted, &other) + strsim::jaro_winkler(&wanted, &other)
        };
        let can_list_all = self.known.len() <= MAX_LISTED;
        // A wrong guess can load and mean something else, as `scale` does for `value`. So a loose guess is made
        // only where the names are too many to list.
        let is_near =
            |other: &&String| is_misspelling(&wanted, other) || (!can_list_all && similarity(other) > 1.0);
        // Reversed, so that the first of equally near names wins.
        let nearest = self.known.iter().rev().filter(is_near).map(|other| (similarity(other), other));
        match nearest.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, other)) => format!("did you mean `{other}`?"),
            None if self.known.is_empty() => "there are none".into(),
            None if can_list_all => format!("choose from {}", self.known.join(", ")),
            None => format!("choose from {}", list(&self.known)),
        }
    }
}

/// Whether at most a third of the letters are wrong, or one name is a part of the other.
fn is_misspelling(wanted: &str, known: &str) -> bool {
    let known = known.to_lowercase();
    let shortest = wanted.chars().count().min(known.chars().count());
    strsim::damerau_levenshtein(wanted, &known)
        <= (wanted.chars().count() / 3).max(1).min(shortest.saturating_sub(1))
        || (shortest >= 3 && (known.contains(wanted) || wanted.contains(&known)))
}

impl From<UnknownName> for Invalid {
    fn from(error: UnknownName) -> Self {
        Self::new(error)
    }
}
