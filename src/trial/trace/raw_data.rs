//! Recognises text that quotes a reply, and so reports no value.

/// Whether a line has the start of a reply: its address, its function and its byte count, in decimal or in hex.
pub(in crate::trial) fn quotes_reply(line: &str, header: [u8; 3]) -> bool {
    let line = line.to_ascii_lowercase().replace("\\x", " ").replace("0x", " ");
    let groups: Vec<_> =
        line.split(|c: char| !c.is_ascii_alphanumeric()).filter(|group| !group.is_empty()).collect();
    let is_header = |three: &[&str], radix| {
        three.iter().zip(header).all(|(group, byte)| u8::from_str_radix(group, radix) == Ok(byte))
    };
    let joined: String = header.iter().map(|byte| format!("{byte:02x}")).collect();
    // The reply has data and a CRC after these three, which a row such as `5,3,2,72` has not.
    groups.windows(5).any(|five| is_header(&five[..3], 16) || is_header(&five[..3], 10))
        || groups.iter().any(|group| group.starts_with(&joined) && group.len() >= 10)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dumps_of_a_reply_are_told_from_values() {
        for (line, is_dump) in [
            ("<0A><03><02><00><48><1D><B3>", true),
            ("RECV: 0xa 0x3 0x2 0x0 0x48 0x1d 0xb3", true),
            ("rx [10, 3, 2, 0, 72, 29, 179]", true),
            ("bad frame 0a030200481db3", true),
            ("unit 10 register 2: 72", false),
            ("10,3,2,72", false),
        ] {
            assert_eq!(quotes_reply(line, [10, 3, 2]), is_dump, "{line}");
        }
    }
}
