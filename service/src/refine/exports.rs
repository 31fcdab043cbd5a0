//! Exporting exactly the declared number of segments, since JAM discards the output otherwise.

use alloc::vec::Vec;

use crate::{host::RefineHost, jam::SEGMENT_LEN, wire::header_segment};

pub(super) struct Exports {
    left: u16,
}

impl Exports {
    pub(super) fn new(host: &impl RefineHost) -> Self {
        Self { left: host.export_count() }
    }

    /// The bytes of block data that fit after the header's segment.
    pub(super) fn room_for_blocks(&self) -> usize {
        usize::from(self.left.saturating_sub(1)) * SEGMENT_LEN
    }

    /// Exports the header, then the blocks end to end. Gives where the blocks start among the package's segments,
    /// which may include those of earlier items.
    pub(super) fn write(&mut self, host: &mut impl RefineHost, header: &[u8], blocks: &[&[u8]]) -> u32 {
        let index = self.export(host, &header_segment(header)).unwrap_or_default();
        let bytes: Vec<u8> = blocks.concat();
        for segment in bytes.chunks(SEGMENT_LEN) {
            self.export(host, segment);
        }
        (u32::from(index) + 1) * SEGMENT_LEN as u32
    }

    pub(super) fn pad(mut self, host: &mut impl RefineHost) {
        while self.left > 0 {
            self.export(host, &[]);
        }
    }

    fn export(&mut self, host: &mut impl RefineHost, segment: &[u8]) -> Option<u16> {
        self.left = self.left.checked_sub(1)?;
        host.export(segment)
    }
}
