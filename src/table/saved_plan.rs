//! The CSV file of a test plan that a survey saves.

use std::time::Duration;

use crate::text::sha256;

/// It stands in the first row's comment, and is followed by the checksum of the file without that checksum.
const MARK: &str = "saved by rbsim --survey; checksum ";
const CHECKSUM_LENGTH: usize = 16;

pub(crate) struct SavedRow {
    pub(crate) name: String,
    pub(crate) set: String,
    pub(crate) expect: String,
    pub(crate) within: Option<Duration>,
    pub(crate) hold: Duration,
}

/// It begins with a byte-order mark, without which Excel misreads `°C`.
pub(crate) fn saved_plan(rows: &[SavedRow]) -> String {
    let time = |time: Duration| format!("{}s", time.as_millis().div_ceil(100) as f64 / 10.0);
    let mut writer = csv::Writer::from_writer(Vec::new());
    // Writing to memory cannot fail.
    let _ = writer.write_record(["name", "set", "expect", "within", "hold", "comment"]);
    for (index, row) in rows.iter().enumerate() {
        // A spreadsheet would run a name like `=cmd` as a formula.
        let quote = if row.name.starts_with(char::is_alphanumeric) { "" } else { "'" };
        let within = row.within.map(time).unwrap_or_default();
        let hold = if row.hold.is_zero() { String::new() } else { time(row.hold) };
        let comment = if index == 0 { MARK } else { "" };
        let _ = writer.write_record([
            &format!("{quote}{}", row.name),
            &row.set,
            &row.expect,
            &within,
            &hold,
            comment,
        ]);
    }
    let text = format!("\u{FEFF}{}", String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()));
    let Some((before, after)) = text.rsplit_once(MARK) else { return text };
    format!("{before}{MARK}{}{after}", &sha256(text.as_bytes())[..CHECKSUM_LENGTH])
}

/// Whether a survey has saved this file, and nobody has changed it since. Git may have changed its line ends.
pub(crate) fn is_unedited_plan(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes).replace("\r\n", "\n");
    let Some((before, rest)) = text.rsplit_once(MARK) else { return false };
    let Some((checksum, after)) = rest.split_at_checked(CHECKSUM_LENGTH) else { return false };
    sha256(format!("{before}{MARK}{after}").as_bytes()).starts_with(checksum)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_edit_shows_and_a_name_is_no_formula() {
        let (set, expect) = ("a.b = 1, a.c = 2".into(), "a.d".into());
        let text = saved_plan(&[SavedRow {
            name: "=1+1".into(),
            set,
            expect,
            within: None,
            hold: Duration::from_millis(1210),
        }]);
        assert!(text.contains("\n'=1+1,\"a.b = 1, a.c = 2\",a.d,,1.3s,"), "{text}");
        assert!(is_unedited_plan(text.as_bytes()) && is_unedited_plan(text.replace('\n', "\r\n").as_bytes()));
        for edited in [text.replace("1.3s", "2s"), format!("{text}more,,a.d,,,\n"), "name,expect\n".into()] {
            assert!(!is_unedited_plan(edited.as_bytes()));
        }
    }
}
