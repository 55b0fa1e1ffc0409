//! Text files as editors save them.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use halocline_diagnostics::{Error, Result};
use std::io::Read;
use std::path::Path;

/// In bytes.
pub const LARGEST_INPUT: u64 = 1 << 20;

pub(super) fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(LARGEST_INPUT + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::in_file(path, error))?;
    if bytes.len() as u64 > LARGEST_INPUT {
        return Err(Error::in_file(path, "an input file may have at most 1 MiB; is this one?"));
    }
    decode_around(&bytes, is_in_comment).map_err(|cause| Error::in_file(path, cause))
}

/// Whether the byte at this offset of a TOML text belongs to a comment.
fn is_in_comment(text: &str, offset: usize) -> bool {
    // The quotes of the string that is open, or the line break that ends a comment.
    let (mut closing, mut rest) = (None::<&str>, &text[..offset]);
    while let Some(next) = rest.chars().next() {
        let mut length = next.len_utf8();
        match closing {
            None if next == '#' => closing = Some("\n"),
            None => {
                closing =
                    ["\"\"\"", "'''", "\"", "'"].into_iter().find(|&end| rest.starts_with(end));
                length = closing.map_or(length, str::len);
            }
            Some(end) if rest.starts_with(end) => (closing, length) = (None, end.len()),
            Some(end) if next == '\\' && end.starts_with('"') => {
                length += rest[1..].chars().next().map_or(0, char::len_utf8);
            }
            Some(_) => {}
        }
        rest = &rest[length..];
    }
    closing == Some("\n")
}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and with any line ends.
pub fn decode(bytes: &[u8]) -> std::result::Result<String, String> {
    decode_around(bytes, |_, _| false)
}

/// [`decode`], where bytes of another encoding may stand in the rest of a line from an offset that
/// `is_harmless`.
fn decode_around(
    bytes: &[u8],
    is_harmless: impl Fn(&str, usize) -> bool,
) -> std::result::Result<String, String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, 1..=255, ..] => (UTF_16BE, 0),
        [1..=255, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let (mut flaw, mut checked) = (text.find('\0'), 0);
    while let Some(offset) =
        text[checked..].find('\u{fffd}').filter(|_| malformed && flaw.is_none())
    {
        let rest = &text[checked..];
        flaw = (!is_harmless(rest, offset)).then_some(checked + offset);
        checked += rest[offset..].find('\n').map_or(rest.len(), |end| offset + end);
    }
    match flaw {
        Some(offset) => {
            let line = super::line_at(&text, offset);
            Err(format!("line {line} is not {} text; save the file as UTF-8", encoding.name()))
        }
        None => Ok(text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn latin_1_is_harmless_in_comments_alone() {
        let read = |bytes: &[u8]| decode_around(bytes, is_in_comment);
        assert!(read(b"# L\xfcscher's \xb5\r\na = 'x' # \xe9\nb = \"\\\"\" # \xe9").is_ok());
        for text in [&b"# \xfc\na = '# \xfc'"[..], b"a = '''\n# \xfc'''", b"\na = \"\\\" # \xfc\""]
        {
            assert!(read(text).unwrap_err().starts_with("line 2"));
        }
    }
}
