//! What a device id or a bus name may be.

use crate::text::{Invalid, Item};

/// Completes "it must be …" in error messages.
pub(super) const VALID_NAME: &str = "1 to 200 bytes of text without control characters, and not `.` or `..`";

/// An id or a bus name is any short text that can stand in a URL and on one line.
pub(super) fn is_valid_name(name: &str) -> bool {
    (1..=200).contains(&name.len()) && !name.contains(char::is_control) && !matches!(name, "." | "..")
}

pub(super) fn read_name(item: Item<'_>) -> Result<&str, Invalid> {
    let name = item.text()?;
    if is_valid_name(name) { Ok(name) } else { Err(item.expected(VALID_NAME)) }
}
