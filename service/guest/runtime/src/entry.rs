//! How an entry point takes its arguments and returns its output.

use alloc::vec::Vec;
use core::slice;

/// The encoded arguments of an entry point.
///
/// # Safety
/// `address` and `len` must be the two values that the host passed to it.
pub unsafe fn arguments(address: u32, len: u32) -> &'static [u8] {
    // SAFETY: the host maps these bytes read-only for the whole run, at an address that is not zero.
    unsafe { slice::from_raw_parts(address as usize as *const u8, len as usize) }
}

/// What an entry point returns to make `bytes` its output.
pub fn output(bytes: Vec<u8>) -> (u64, u64) {
    let bytes = bytes.leak();
    // An empty vector points at nothing, and a host need not accept that.
    if bytes.is_empty() { (0, 0) } else { (bytes.as_ptr() as u64, bytes.len() as u64) }
}

/// Takes one of JAM's variable-length integers from the front of `input`.
pub fn take_nat(input: &mut &[u8]) -> Option<u64> {
    let first = *input.split_off_first()?;
    if first < 0x80 {
        return Some(first.into());
    }
    let extra = first.leading_ones() as usize;
    let high = u64::from(first) & (0x7f >> extra);
    Some(input.split_off(..extra)?.iter().rfold(high, |value, &byte| value << 8 | u64::from(byte)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nats_of_every_width_decode() {
        let cases: [(&[u8], u64); 6] = [
            (&[0x7f], 127),
            (&[0x80, 0x80], 128),
            (&[0x83, 0xe8], 1000),
            (&[0xc0, 0x00, 0x40], 16384),
            (&[0xfe, 1, 2, 3, 4, 5, 6, 7], 0x07_0605_0403_0201),
            (&[0xff; 9], u64::MAX),
        ];
        for (mut bytes, value) in cases {
            assert_eq!(take_nat(&mut &bytes[..bytes.len() - 1]), None);
            assert_eq!(take_nat(&mut bytes), Some(value));
            assert!(bytes.is_empty());
        }
    }
}
