//! The constants and encodings of Gray Paper 0.7.2 that the service relies on.

use crate::Hash;

/// W_G, the bytes of a segment.
pub const SEGMENT_LEN: usize = 4104;
/// W_R, the bytes of a report's trace and outputs together.
pub const MAX_REPORT_OUTPUT: usize = 49_152;
/// Slots for which a segment can still be imported after its report is accumulated: 28 days, less the longest
/// wait between availability and accumulation (U + E).
pub const SEGMENT_LIFETIME: u32 = 28 * 24 * 600 - 5 - 600;

/// B_I. A byte (B_L) costs 1.
const ITEM_DEPOSIT: u64 = 10;

/// The text that goes with a transfer.
pub type Memo = [u8; 128];

/// What JAM locks for a storage entry.
pub(crate) const fn item_deposit(key_len: usize, value_len: usize) -> u64 {
    ITEM_DEPOSIT + 34 + key_len as u64 + value_len as u64
}

/// What JAM locks for a preimage request.
pub(crate) const fn request_deposit(len: u32) -> u64 {
    2 * ITEM_DEPOSIT + 81 + len as u64
}

/// An input of accumulate. It borrows, because its gas is unknown until it is read, and copying a large output
/// would be paid by its neighbours.
#[derive(Debug, Eq, PartialEq)]
pub(crate) enum Input<'a> {
    Operand(Operand<'a>),
    Transfer { amount: u64, memo: &'a Memo },
}

/// A work item that refine finished.
#[derive(Debug, Eq, PartialEq)]
pub(crate) struct Operand<'a> {
    pub(crate) segment_root: &'a Hash,
    pub(crate) authorizer: &'a Hash,
    pub(crate) gas: u64,
    pub(crate) output: &'a [u8],
}

impl<'a> Input<'a> {
    /// `None` for an item that failed in refine.
    pub(crate) fn parse(mut bytes: &'a [u8]) -> Option<Self> {
        let rest = &mut bytes;
        if take(rest)? == &[1] {
            let _from_and_to = take::<8>(rest)?;
            return Some(Self::Transfer { amount: u64::from_le_bytes(*take(rest)?), memo: take(rest)? });
        }
        let _package = take::<32>(rest)?;
        let (segment_root, authorizer) = (take(rest)?, take(rest)?);
        let _payload = take::<32>(rest)?;
        let gas = nat(rest)?;
        if take(rest)? != &[0] {
            return None;
        }
        let len = usize::try_from(nat(rest)?).ok()?;
        Some(Self::Operand(Operand { segment_root, authorizer, gas, output: rest.get(..len)? }))
    }
}

fn take<'a, const N: usize>(bytes: &mut &'a [u8]) -> Option<&'a [u8; N]> {
    let (head, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(head)
}

/// JAM's variable-length integer.
fn nat(bytes: &mut &[u8]) -> Option<u64> {
    let [first] = *take(bytes)?;
    let len = first.leading_ones();
    let (low, rest) = bytes.split_at_checked(len as usize)?;
    *bytes = rest;
    let high = u64::from(first) & (0xff >> len);
    Some(low.iter().rev().fold(high, |value, &byte| value << 8 | u64::from(byte)))
}

#[cfg(test)]
mod tests {
    use jam_codec::Encode;
    use jam_types::{AccumulateItem, TransferRecord, WorkError, WorkItemRecord};

    use super::*;

    fn item(gas: u64, result: Result<jam_types::WorkOutput, WorkError>) -> alloc::vec::Vec<u8> {
        AccumulateItem::WorkItem(WorkItemRecord {
            package: [1; 32].into(),
            exports_root: [2; 32].into(),
            authorizer_hash: [3; 32].into(),
            payload: [4; 32].into(),
            gas_limit: gas,
            result,
            auth_output: alloc::vec![5; 21].into(),
        })
        .encode()
    }

    #[test]
    fn operands_read_as_jam_types_writes_them() {
        for shift in 0..64 {
            for gas in [1 << shift, (1 << shift) - 1, u64::MAX >> shift] {
                let output = alloc::vec![9; shift * 300];
                let expected = Operand { segment_root: &[2; 32], authorizer: &[3; 32], gas, output: &output };
                assert_eq!(Input::parse(&item(gas, Ok(output.clone().into()))), Some(Input::Operand(expected)));
            }
        }
        assert_eq!(Input::parse(&item(7, Err(WorkError::Panic))), None);
    }

    #[test]
    fn transfers_read_as_jam_types_writes_them() {
        let record = TransferRecord { source: 1, destination: 2, amount: 77, memo: [6; 128].into(), gas_limit: 9 };
        let bytes = AccumulateItem::Transfer(record).encode();
        assert_eq!(Input::parse(&bytes), Some(Input::Transfer { amount: 77, memo: &[6; 128] }));
    }
}
