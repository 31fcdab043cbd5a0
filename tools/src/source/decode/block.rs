//! Headers, and the response to `eth_getBlockByNumber`.

use alloy_primitives::{B256, Bytes, keccak256};
use rlp::{Rlp, RlpStream};

use super::{
    Json, Object,
    fields::{self, Field, Form::*},
    transaction,
};
use crate::{
    source::error::{ErrorKind, Result, SourceError},
    text::excerpt,
};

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
    ("blockAccessListHash", DataOr("balHash")),
    ("slotNumber", Number),
];

/// The members of a block's JSON that are known not to be header fields.
const OTHER_MEMBERS: [&str; 6] = ["hash", "size", "totalDifficulty", "transactions", "uncles", "withdrawals"];

/// A header's RLP, and the fields that a source needs.
#[derive(Clone, Debug)]
pub(in crate::source) struct Header {
    pub(in crate::source) rlp: Bytes,
    pub(in crate::source) hash: B256,
    pub(in crate::source) number: u64,
    pub(in crate::source) parent_hash: B256,
    pub(in crate::source) state_root: B256,
    pub(in crate::source) transactions_root: B256,
}

impl Header {
    /// Reads RLP in hex, or an object of fields.
    pub(in crate::source) fn decode(json: Json<'_>) -> Result<Self> {
        if json.is_object() { Self::from_fields(&json.response()?) } else { Self::from_rlp(json.bytes()?) }
    }

    pub(in crate::source) fn from_rlp(rlp: Bytes) -> Result<Self> {
        let list = Rlp::new(&rlp);
        let hash_at = |index| B256::try_from(list.at(index).ok()?.data().ok()?).ok();
        let (Some(parent_hash), Some(state_root), Some(transactions_root), Ok(number)) =
            (hash_at(0), hash_at(3), hash_at(4), list.val_at(8))
        else {
            return Err(SourceError::malformed("these bytes are not the RLP of a block header"));
        };
        Ok(Self { hash: keccak256(&rlp), rlp, number, parent_hash, state_root, transactions_root })
    }

    /// The `header` of a block in the raw shape, checked against the `hash` and `number` beside it.
    pub(in crate::source) fn from_raw_block(block: &Object<'_>) -> Result<Self> {
        let header = block.field("header", Self::decode)?;
        if let Some(stated) = block.optional("hash", Json::fixed)?.filter(|stated| *stated != header.hash) {
            let cause = format!("the header hashes to {}, not to the stated {stated}: one was changed", header.hash);
            return Err(SourceError::new(ErrorKind::HashMismatch, cause));
        }
        match block.optional("number", Json::u64)?.filter(|stated| *stated != header.number) {
            Some(stated) => {
                Err(SourceError::malformed(format!("`number` is {stated}, but the header has {}", header.number)))
            }
            None => Ok(header),
        }
    }

    /// Like [`Self::from_fields`], with advice for a header of a later L1 fork.
    pub(in crate::source) fn from_l1_fields(object: &Object<'_>) -> Result<Self> {
        Self::from_fields(object).map_err(|error| match error.kind {
            ErrorKind::HashMismatch => error.reword(|cause| {
                format!("{cause}; a header with new fields is needed in the raw form, as `debug_getRawHeader` gives it")
            }),
            _ => error,
        })
    }

    /// Rebuilds a header, and checks it against its stated hash.
    pub(in crate::source) fn from_fields(object: &Object<'_>) -> Result<Self> {
        let (original, added) = FIELDS.split_at(ORIGINAL_FIELDS);
        let is_given = |field: &&Field| object.has(fields::name_in(object, field));
        let given: Vec<Field> = original.iter().chain(added.iter().filter(is_given)).copied().collect();
        let encode = |count: usize| {
            let mut stream = RlpStream::new();
            fields::append(&mut stream, object, &given[..count])?;
            Self::from_rlp(stream.out().freeze().into())
        };
        let header = encode(given.len())?;
        let Some(stated) = object.optional("hash", Json::fixed)? else {
            return match FIELDS.iter().zip(&given).find(|(expected, found)| expected.0 != found.0) {
                Some(((name, _), _)) => Err(SourceError::malformed(format!("`{name}` is missing"))),
                None => Ok(header),
            };
        };
        let hash = header.hash;
        // Some nodes fill in the fields of forks that their chain has not reached. The hash tells which are real.
        let shorter = (ORIGINAL_FIELDS..given.len()).rev().filter_map(|count| encode(count).ok());
        std::iter::once(header).chain(shorter).find(|header| header.hash == stated).ok_or_else(|| {
            let cause = format!(
                "the header's fields hash to {hash}, not to the stated {stated}: \
                 a field was changed or left out, or the chain has fields that Ethereum's header lacks{}",
                unknown_members(object)
            );
            SourceError::new(ErrorKind::HashMismatch, cause)
        })
    }
}

/// Names the members that may be header fields which we lack.
fn unknown_members(block: &Object<'_>) -> String {
    let is_known =
        |name: &str| OTHER_MEMBERS.contains(&name) || FIELDS.iter().any(|it| fields::name_in(block, it) == name);
    let names = block.members().filter(|(_, value)| !value.is_null()).filter_map(|(name, _)| name.string());
    let names: Vec<_> = names.filter(|name| !is_known(name)).take(8).map(|name| excerpt(&name, 40)).collect();
    if names.is_empty() { String::new() } else { format!(" (unknown here: `{}`)", names.join("`, `")) }
}

/// Whether a block's first transaction, raw or in fields, is a deposit. That tells an OP Stack block from one of L1.
pub(in crate::source) fn starts_with_deposit(block: &Object<'_>) -> bool {
    const DEPOSIT: u8 = 0x7e;
    let first = block.get("transactions").and_then(|list| list.list(Ok).ok()?.into_iter().next());
    first.is_some_and(|first| match first.object() {
        Ok(fields) => fields.field("type", Json::u64) == Ok(DEPOSIT.into()),
        // A string of 32 bytes is a transaction's hash.
        Err(_) => first.bytes().is_ok_and(|raw| raw.len() > 32 && raw[0] == DEPOSIT),
    })
}

/// A block's raw transactions, or `None` if only their hashes are listed.
///
/// A body that contradicts its header makes the block invalid. So such a body is returned only if each transaction has
/// its stated hash, which rules out a mistake in our encoding.
pub(in crate::source) fn body(block: &Object<'_>) -> Result<Option<Vec<Bytes>>> {
    let mut unconfirmed = None;
    let mut index = 0;
    let rebuild = |item: Json<'_>| {
        if item.is_string() {
            return Ok(None);
        }
        let object = item.object()?;
        let raw = transaction::raw(&object)?;
        if unconfirmed.is_none() {
            let checked = transaction::check_hash(&object, &raw);
            unconfirmed = checked.err().map(|error| error.within(format_args!("transaction {index}")));
        }
        index += 1;
        Ok(Some(raw))
    };
    let items = block.optional("transactions", |list| list.list(rebuild))?;
    let Some(body) = items.and_then(|items| items.into_iter().collect::<Option<Vec<_>>>()) else { return Ok(None) };
    match unconfirmed {
        // The root confirms the encoding too. Arbitrum's type 0x78 relies on that: its hash is stored, not computed.
        Some(error) if block.field("transactionsRoot", Json::fixed)? != jam_rollup_eth::ordered_root(&body) => {
            Err(error)
        }
        _ => Ok(Some(body)),
    }
}
