//! Where the names and numbers of an expression begin and end.

pub(super) fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '.'
}

pub(super) fn first_word(text: &str) -> &str {
    text.split(|c| !is_in_word(c)).next().unwrap_or("")
}

pub(super) fn last_word(text: &str) -> &str {
    text.trim_end().rsplit(|c| !is_in_word(c)).next().unwrap_or("")
}
