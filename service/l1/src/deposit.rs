//! Deposit transactions, and the portal's logs that they come from.

use alloc::vec::Vec;

use alloy_primitives::U256;
use alloy_rlp::{Encodable, Header};
use jam_rollup_crypto::{Hash, keccak256};
use jam_rollup_eth::{Address, Items, RlpError, Word};

use crate::{
    DepositField, HexBytes,
    bytes::{bytes_at, narrow, number, word},
    events::Log,
};

const TYPE: u8 = 0x7e;

/// What a deposit's source hash is drawn from.
#[derive(Clone, Copy)]
pub(crate) enum Source {
    /// The log's index in its L1 block.
    User = 0,
    /// The L2 block's place in its epoch.
    L1Info = 1,
}

impl Source {
    pub(crate) fn hash(self, l1_block: &Hash, index: u64) -> Hash {
        let inner = keccak256([*l1_block, number(index)].as_flattened());
        keccak256([number(self as u8), inner].as_flattened())
    }
}

pub(crate) fn is_deposit(transaction: &[u8]) -> bool {
    transaction.first() == Some(&TYPE)
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) struct Deposit<'a> {
    pub(crate) source: Hash,
    pub(crate) from: Address,
    /// `None` creates a contract.
    pub(crate) to: Option<Address>,
    pub(crate) mint: Word,
    pub(crate) value: Word,
    pub(crate) gas: u64,
    pub(crate) is_system: bool,
    pub(crate) data: &'a [u8],
}

impl<'a> Deposit<'a> {
    /// `None` for a log at which op-node halts.
    pub(crate) fn of_log(l1_block: &Hash, log: &Log<'a>) -> Option<Self> {
        let &[from, to, version] = &log.topics[..] else { return None };
        let (offset, rest) = log.data.split_first_chunk()?;
        let (len, padded) = rest.split_first_chunk()?;
        let opaque = padded.get(..usize::try_from(u64::from_be_bytes(narrow(len)?)).ok()?)?;
        if *version != [0; 32] || *offset != number(32u8) || padded.len() != opaque.len().next_multiple_of(32) {
            return None;
        }
        let (&mint, rest) = opaque.split_first_chunk()?;
        let (&value, rest) = rest.split_first_chunk()?;
        let (&gas, rest) = rest.split_first_chunk()?;
        let (&is_creation, data) = rest.split_first()?;
        Some(Self {
            source: Source::User.hash(l1_block, log.index.into()),
            from: bytes_at(from, 12),
            to: (is_creation == 0).then(|| bytes_at(to, 12)),
            mint,
            value,
            gas: u64::from_be_bytes(gas),
            is_system: false,
            data,
        })
    }

    /// Reads a transaction in its one canonical encoding.
    pub(crate) fn decode(transaction: &'a [u8]) -> Option<Self> {
        let read = |list| {
            let mut fields = Items::of_list(list)?;
            let deposit = Self {
                source: *fields.array()?,
                from: *fields.array()?,
                to: match fields.string()? {
                    [] => None,
                    to => Some(to.try_into().map_err(|_| RlpError::WrongSize)?),
                },
                mint: word(fields.digits(32)?),
                value: word(fields.digits(32)?),
                gas: fields.u64()?,
                is_system: match fields.string()? {
                    [] => false,
                    [1] => true,
                    _ => return Err(RlpError::WrongSize),
                },
                data: fields.string()?,
            };
            fields.finish().map(|()| deposit)
        };
        read(transaction.strip_prefix(&[TYPE])?).ok()
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let to = self.to.as_ref().map_or(&[][..], |to| to);
        let (mint, value) = (U256::from_be_bytes(self.mint), U256::from_be_bytes(self.value));
        let fields: [&dyn Encodable; 8] =
            [&self.source, &self.from, &to, &mint, &value, &self.gas, &self.is_system, &self.data];
        let header = Header { list: true, payload_length: fields.iter().map(|field| field.length()).sum() };
        let mut bytes = Vec::with_capacity(1 + header.length_with_payload());
        bytes.push(TYPE);
        header.encode(&mut bytes);
        fields.iter().for_each(|field| field.encode(&mut bytes));
        bytes
    }

    /// The first field in which another deposit differs, with this one's value and the other's.
    pub(crate) fn difference(&self, other: &Self) -> Option<(DepositField, HexBytes, HexBytes)> {
        let mut pairs = self.fields().into_iter().zip(other.fields());
        let ((field, ours), (_, theirs)) = pairs.find(|(ours, theirs)| ours != theirs)?;
        Some((field, HexBytes(ours), HexBytes(theirs)))
    }

    fn fields(&self) -> [(DepositField, Word); 9] {
        [
            (DepositField::SourceHash, self.source),
            (DepositField::From, word(&self.from)),
            (DepositField::IsCreation, number(self.to.is_none())),
            (DepositField::To, word(&self.to.unwrap_or_default())),
            (DepositField::Mint, self.mint),
            (DepositField::Value, self.value),
            (DepositField::Gas, number(self.gas)),
            (DepositField::IsSystemTx, number(self.is_system)),
            (DepositField::DataHash, keccak256(self.data)),
        ]
    }
}
