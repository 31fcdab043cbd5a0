//! Joins what several files say of one block.

use std::collections::HashSet;

use alloy_primitives::{Bytes, keccak256};

use super::document::Part;
use crate::source::{
    BlockData, RollupBlock, Witness,
    decode::Header,
    error::{ErrorKind, Result, SourceError},
};

/// Joins parts that have the same header, each with its file's name.
///
/// No claim is dropped: where files disagree the false version is passed on, for the service to refuse.
pub(super) fn join(header: Header, parts: Vec<(&str, Part)>, data: &BlockData) -> Result<RollupBlock> {
    let origin = parts.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
    let (mut bodies, mut parents, mut proofs, mut witnesses) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut body_error = None;
    for (name, part) in parts {
        match part.body {
            Ok(body) => bodies.extend(body),
            // Another file may have the raw bytes of a type that cannot be rebuilt.
            Err(error) if error.kind == ErrorKind::UnknownTransaction => body_error = Some(error.of(name)),
            Err(error) => return Err(error.of(name)),
        }
        parents.extend(part.parent_header);
        proofs.extend(part.proofs);
        witnesses.extend(part.witness);
    }
    let transactions = least_likely(bodies, |body| jam_rollup_eth::ordered_root(body) == header.transactions_root);
    let witness = witnesses.into_iter().reduce(merge);
    let is_parent = |rlp: &Bytes| keccak256(rlp) == header.parent_hash;
    let parent_header = least_likely(parents, is_parent)
        .or_else(|| witness.as_ref()?.headers.iter().rfind(|rlp| is_parent(rlp)).cloned());

    let lacking = if matches!(data, BlockData::Execute(_)) && witness.is_none() {
        SourceError::new(ErrorKind::NoWitness, "no witness was given, which `--mode execute` needs")
    } else if data.body() && transactions.is_none() {
        let cause = "the body is missing: give the block with its full transactions, \
                     or use `--mode proofs --availability headers`, which needs no bodies";
        body_error.unwrap_or(SourceError::new(ErrorKind::NoBody, cause))
    } else if witness.is_some() && parent_header.is_none() {
        SourceError::malformed("`parentHeader` is missing, and the witness does not hold the parent's header")
    } else {
        let Header { number, hash, rlp, .. } = header;
        return Ok(RollupBlock { number, hash, header: rlp, parent_header, transactions, proofs, witness, origin });
    };
    Err(lacking.of(&origin))
}

fn least_likely<T: PartialEq>(mut versions: Vec<T>, is_true: impl Fn(&T) -> bool) -> Option<T> {
    versions.dedup();
    if versions.len() > 1 {
        versions.sort_by_cached_key(is_true);
    }
    versions.into_iter().next()
}

fn merge(mut witness: Witness, other: Witness) -> Witness {
    for (items, more) in
        [(&mut witness.state, other.state), (&mut witness.codes, other.codes), (&mut witness.headers, other.headers)]
    {
        let mut known: HashSet<Bytes> = items.iter().cloned().collect();
        items.extend(more.into_iter().filter(|item| known.insert(item.clone())));
    }
    witness.headers.sort_by_cached_key(|rlp| Header::from_rlp(rlp.clone()).ok().map(|header| header.number));
    witness
}
