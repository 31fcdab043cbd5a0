//! The segment that passes a header to the next package: the version, a `u16` length, the header, zeros.

use alloc::vec::Vec;

use crate::jam::SEGMENT_LEN;

const VERSION: u8 = 1;

/// The longest header that fits a segment.
pub const MAX_HEADER_LEN: usize = SEGMENT_LEN - 3;

/// The segment for a header of at most [`MAX_HEADER_LEN`] bytes, without its padding.
pub fn header_segment(header: &[u8]) -> Vec<u8> {
    [&[VERSION][..], &(header.len() as u16).to_le_bytes(), header].concat()
}

/// The header in a segment. An item that validated nothing exports only zeros, which give `None`.
pub fn segment_header(segment: &[u8]) -> Option<&[u8]> {
    match *segment {
        [VERSION, low, high, ref rest @ ..] => rest.get(..u16::from_le_bytes([low, high]).into()),
        _ => None,
    }
}
