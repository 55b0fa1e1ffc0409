//! Text files as editors save them.

use crate::error::{Error, Result};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use std::io::Read;
use std::path::Path;

const LARGEST_INPUT: u64 = 1 << 20;

pub(super) fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(LARGEST_INPUT + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::in_file(path, error))?;
    if bytes.len() as u64 > LARGEST_INPUT {
        return Err(Error::in_file(path, "an input file may have at most 1 MiB; is this one?"));
    }
    decode(&bytes).map_err(|cause| Error::in_file(path, cause))
}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and with any line ends.
pub(crate) fn decode(bytes: &[u8]) -> std::result::Result<String, String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, 1..=255, ..] => (UTF_16BE, 0),
        [1..=255, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let flaw = text.find('\0').or(text.find('\u{fffd}').filter(|_| malformed));
    match flaw {
        Some(offset) => {
            let line = super::line_at(&text, offset);
            Err(format!("line {line} is not {} text; save the file as UTF-8", encoding.name()))
        }
        None => Ok(text.replace("\r\n", "\n").replace('\r', "\n")),
    }
}
