//! Tells a capture from a text log.

use std::io::{self, Read};

use super::{
    Site,
    capture::{self, CaptureError},
    text_log::{self, LogError},
};

/// Why a file gives no exchanges. Each message follows the file's name.
#[derive(Debug, thiserror::Error)]
pub(crate) enum FileError {
    #[error("cannot be read: {0}; check the path")]
    Read(io::Error),
    #[error("is compressed; unpack it first, with gunzip < FILE > unpacked")]
    Compressed,
    #[error(transparent)]
    Capture(#[from] CaptureError),
    #[error(transparent)]
    Log(#[from] LogError),
}

/// Gives every exchange in a capture or a log to `site`. The file is read once.
pub(crate) fn read_file(mut file: impl Read, site: &mut Site) -> Result<(), FileError> {
    let mut head = Vec::new();
    file.by_ref().take(4096).read_to_end(&mut head).map_err(FileError::Read)?;
    let file = head.as_slice().chain(file);
    match head[..] {
        [0x1F, 0x8B, ..] => return Err(FileError::Compressed),
        // A log can begin with the empty lines that are the first four bytes of pcapng.
        [0x0A, 0x0D, 0x0D, 0x0A, _, _, _, _, 0x1A | 0x4D, 0x2B | 0x3C, ..] => {
            capture::read_pcapng(file, site)?
        }
        [0xA1, 0xB2, ..] | [_, _, 0xB2, 0xA1, ..] => capture::read_pcap(file, site)?,
        _ if head.iter().all(|byte| *byte == 0) => return Err(LogError::NoFrames.into()),
        _ => text_log::read_log(file, site)?,
    }
    Ok(())
}
