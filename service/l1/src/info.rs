//! The calldata of the L1 info deposit, which starts every block.

use alloy_primitives::hex;
use jam_rollup_crypto::Hash;
use jam_rollup_eth::Word;
use jam_rollup_op::Fork;

use crate::{
    HexBytes, InfoField,
    InfoField::*,
    Invalid,
    bytes::{narrow, word},
    deposit::Deposit,
};

/// Each field with its size in bytes.
const BEDROCK: [(InfoField, usize); 8] = [
    (Number, 32),
    (Timestamp, 32),
    (BaseFee, 32),
    (BlockHash, 32),
    (SequenceNumber, 32),
    (Batcher, 32),
    (Overhead, 32),
    (Scalar, 32),
];

/// Ecotone has the first nine, and Isthmus the first eleven.
const JOVIAN: [(InfoField, usize); 12] = [
    (BaseFeeScalar, 4),
    (BlobBaseFeeScalar, 4),
    (SequenceNumber, 8),
    (Timestamp, 8),
    (Number, 8),
    (BaseFee, 32),
    (BlobBaseFee, 32),
    (BlockHash, 32),
    (Batcher, 32),
    (OperatorFeeScalar, 4),
    (OperatorFeeConstant, 8),
    (DaFootprintGasScalar, 2),
];

/// A selector and the fields after it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Format {
    selector: [u8; 4],
    fields: &'static [(InfoField, usize)],
}

impl Format {
    /// The format of a block whose parent is in this fork. A fork's first block still calls the old contract.
    pub(crate) fn after(parent: Fork) -> Self {
        let (selector, fields) = match parent {
            fork if fork >= Fork::Jovian => (hex!("3db6be2b"), &JOVIAN[..]),
            fork if fork >= Fork::Isthmus => (hex!("098999be"), &JOVIAN[..11]),
            fork if fork >= Fork::Ecotone => (hex!("440a5e20"), &JOVIAN[..9]),
            _ => (hex!("015d8eb9"), &BEDROCK[..]),
        };
        Self { selector, fields }
    }

    pub(crate) fn fields(self) -> impl Iterator<Item = InfoField> {
        self.fields.iter().map(|&(field, _)| field)
    }

    pub(crate) fn has(self, field: InfoField) -> bool {
        self.fields().any(|other| other == field)
    }

    /// Each string of the right selector and length is the encoding of exactly one [`Info`].
    pub(crate) fn decode(self, data: &[u8]) -> Result<Info, Invalid> {
        let len = 4 + self.fields.iter().map(|(_, size)| size).sum::<usize>();
        let Some(mut rest) = data.strip_prefix(&self.selector).filter(|_| data.len() == len) else {
            return Err(Invalid::InfoFormat {
                expected: HexBytes(self.selector),
                expected_len: len as u32,
                found: HexBytes(data.first_chunk().copied().unwrap_or_default()),
                found_len: data.len() as u32,
            });
        };
        let mut info = Info::default();
        for &(field, size) in self.fields {
            info.0[field as usize] = word(rest.split_off(..size).unwrap_or_default());
        }
        Ok(info)
    }
}

/// The fields as words. Those that the format lacks are zero.
#[derive(Debug, Default)]
pub(crate) struct Info([Word; InfoField::COUNT]);

impl Info {
    pub(crate) fn get(&self, field: InfoField) -> &Word {
        &self.0[field as usize]
    }

    /// A field that is at most `N` bytes wide, or else `None`.
    pub(crate) fn narrow<const N: usize>(&self, field: InfoField) -> Option<[u8; N]> {
        narrow(self.get(field))
    }

    pub(crate) fn expect(&self, field: InfoField, expected: Word) -> Result<(), Invalid> {
        match *self.get(field) {
            found if found == expected => Ok(()),
            found => Err(Invalid::Info { field, expected: HexBytes(expected), found: HexBytes(found) }),
        }
    }

    pub(crate) fn origin(&self) -> Option<Origin> {
        let number = |field| self.narrow(field).map(u64::from_be_bytes);
        Some(Origin {
            number: number(Number)?,
            hash: *self.get(BlockHash),
            timestamp: number(Timestamp)?,
            sequence_number: number(SequenceNumber)?,
        })
    }
}

/// The L1 block that an L2 block names, and the L2 block's place in that epoch.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Origin {
    pub number: u64,
    pub hash: Hash,
    pub timestamp: u64,
    pub sequence_number: u64,
}

impl Origin {
    /// What a block's first transaction claims, in whichever format it has.
    pub fn claimed_by(transaction: &[u8]) -> Option<Self> {
        let data = Deposit::decode(transaction)?.data;
        let forks = [Fork::Bedrock, Fork::Ecotone, Fork::Isthmus, Fork::Jovian];
        forks.into_iter().find_map(|fork| Format::after(fork).decode(data).ok())?.origin()
    }
}
