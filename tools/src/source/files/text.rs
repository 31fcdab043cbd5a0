//! From a file's bytes to its text: gzip, byte-order marks and UTF-16.

use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use crate::source::error::{ErrorKind, SourceError};

/// The limit on a file, packed or unpacked. A work package holds about a tenth of it.
pub(super) const MAX_BYTES: u64 = 128 << 20;
/// How much of a damaged file is searched for its block number.
pub(super) const PREFIX_BYTES: usize = 1 << 20;
/// A download can be gzipped a second time on its way.
const MAX_GZIP_LAYERS: usize = 2;

/// A file that could not be read to its end.
#[derive(Debug)]
pub(super) struct Damaged {
    pub(super) start: String,
    /// Whether the file merely ends early, so that `start` is all of it and can be trusted.
    pub(super) truncated: bool,
    pub(super) error: SourceError,
}

pub(super) fn too_large() -> SourceError {
    let cause = format!("the file is larger than the limit of {} MiB, packed or unpacked", MAX_BYTES >> 20);
    SourceError::new(ErrorKind::Limit, cause)
}

pub(super) fn unreadable(error: &io::Error) -> SourceError {
    SourceError::new(ErrorKind::Unreadable, format!("the file cannot be read: {error}"))
}

/// The text of any file that a user gives.
pub(crate) fn read_text(bytes: &[u8]) -> Result<String, SourceError> {
    read(bytes).map_err(|damaged| damaged.error)
}

pub(super) fn read(reader: impl Read) -> Result<String, Damaged> {
    let mut bytes = Vec::new();
    let unpacked = unpack(Box::new(reader.take(MAX_BYTES + 1)), &mut bytes);
    let (error, truncated) = match unpacked {
        _ if bytes.len() as u64 > MAX_BYTES => (too_large(), false),
        Ok(()) => return Ok(decode(bytes)),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            (SourceError::new(ErrorKind::Unreadable, "the file is truncated: its gzip stream ends early"), true)
        }
        Err(error) => (unreadable(&error), false),
    };
    if !truncated {
        bytes.truncate(PREFIX_BYTES);
    }
    Err(Damaged { start: decode(bytes), truncated, error })
}

fn unpack(mut reader: Box<dyn Read + '_>, bytes: &mut Vec<u8>) -> io::Result<()> {
    for _ in 0..MAX_GZIP_LAYERS {
        let mut magic = Vec::new();
        reader.by_ref().take(2).read_to_end(&mut magic)?;
        let gzip = magic == [0x1f, 0x8b];
        let whole = io::Cursor::new(magic).chain(reader);
        reader = if gzip { Box::new(MultiGzDecoder::new(whole).take(MAX_BYTES + 1)) } else { Box::new(whole) };
    }
    reader.read_to_end(bytes).map(drop)
}

/// Every member that we read is ASCII, so bytes of another code page can safely become `?`.
fn decode(mut bytes: Vec<u8>) -> String {
    let mut text = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [1..=127, 0, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=127, ..] => utf32(&bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=127, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=127, ..] => utf16(&bytes, u16::from_be_bytes),
        _ => String::from_utf8(std::mem::take(&mut bytes)).unwrap_or_else(|error| {
            error.into_bytes().into_iter().map(|byte| if byte.is_ascii() { byte.into() } else { '?' }).collect()
        }),
    };
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    text
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    char::decode_utf16(bytes.as_chunks().0.iter().copied().map(unit)).map(|c| c.unwrap_or('?')).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    bytes.as_chunks().0.iter().map(|&bytes| char::from_u32(unit(bytes)).unwrap_or('?')).collect()
}
