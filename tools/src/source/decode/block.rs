//! Headers, and the response to `eth_getBlockByNumber`.

use alloy_primitives::{B256, Bytes, keccak256};
use rlp::{Rlp, RlpStream};

use super::{
    Json, Object,
    fields::{self, Field, Form::*},
    transaction,
};
use crate::source::error::{ErrorKind, Result, SourceError};

/// Every header has the first 15 fields. Forks have appended the others.
const ORIGINAL_FIELDS: usize = 15;
const FIELDS: &[Field] = &[
    ("parentHash", Data),
    ("sha3Uncles", Data),
    ("miner", Data),
    ("stateRoot", Data),
    ("transactionsRoot", Data),
    ("receiptsRoot", Data),
    ("logsBloom", Data),
    ("difficulty", Number),
    ("number", Number),
    ("gasLimit", Number),
    ("gasUsed", Number),
    ("timestamp", Number),
    ("extraData", Data),
    ("mixHash", Data),
    ("nonce", Nonce),
    ("baseFeePerGas", Number),
    ("withdrawalsRoot", Data),
    ("blobGasUsed", Number),
    ("excessBlobGas", Number),
    ("parentBeaconBlockRoot", Data),
    ("requestsHash", Data),
];

/// A header's RLP, and the little that a source needs to know of it.
#[derive(Clone, Debug)]
pub(in crate::source) struct Header {
    pub(in crate::source) rlp: Bytes,
    pub(in crate::source) hash: B256,
    pub(in crate::source) number: u64,
    pub(in crate::source) parent_hash: B256,
    pub(in crate::source) transactions_root: B256,
}

impl Header {
    /// Reads RLP in hex, or an object of fields.
    pub(in crate::source) fn decode(json: Json<'_>) -> Result<Self> {
        if json.is_object() { Self::from_fields(&json.object()?) } else { Self::from_rlp(json.bytes()?) }
    }

    pub(in crate::source) fn from_rlp(rlp: Bytes) -> Result<Self> {
        let list = Rlp::new(&rlp);
        let hash_at = |index| B256::try_from(list.at(index).ok()?.data().ok()?).ok();
        let (Some(parent_hash), Some(transactions_root), Ok(number)) = (hash_at(0), hash_at(4), list.val_at(8)) else {
            return Err(SourceError::malformed("these bytes are not the RLP of a block header"));
        };
        Ok(Self { hash: keccak256(&rlp), rlp, number, parent_hash, transactions_root })
    }

    pub(in crate::source) fn from_fields(object: &Object<'_>) -> Result<Self> {
        let added = FIELDS[ORIGINAL_FIELDS..].iter().take_while(|(name, _)| object.has(name)).count();
        let mut stream = RlpStream::new();
        fields::append(&mut stream, object, &FIELDS[..ORIGINAL_FIELDS + added])?;
        let header = Self::from_rlp(stream.out().freeze().into())?;
        match object.optional("hash", Json::fixed)? {
            Some(stated) if stated != header.hash => {
                let cause = format!(
                    "the header's fields hash to {}, not to the stated {stated}: \
                     a field was changed or left out, or the chain has fields that Ethereum's header lacks",
                    header.hash
                );
                Err(SourceError::new(ErrorKind::HashMismatch, cause))
            }
            _ => Ok(header),
        }
    }
}

/// A block's raw transactions, or `None` if only their hashes are listed.
pub(in crate::source) fn body(block: &Object<'_>) -> Result<Option<Vec<Bytes>>> {
    let decode = |item: Json<'_>| (!item.is_string()).then(|| transaction::raw(&item.object()?)).transpose();
    let items = block.optional("transactions", |list| list.list(decode))?;
    Ok(items.and_then(|items| items.into_iter().collect()))
}
