//! Joins what several files say of one block.

use std::collections::HashSet;

use alloy_primitives::{Bytes, keccak256};

use super::{document::Part, notices};
use crate::source::{
    BlockData, RollupBlock, Witness,
    decode::Header,
    error::{ErrorKind, Result, SourceError},
};

/// Joins the documents of one block, each with its name. `find_parent` is asked for the parent's header if a witness
/// needs it and none of them has it.
///
/// No claim is dropped: where documents disagree the false version is passed on, for the service to refuse.
pub(super) fn join(
    header: Header,
    parts: Vec<(String, Part)>,
    data: &BlockData,
    find_parent: impl FnOnce() -> Option<Bytes>,
) -> Result<RollupBlock> {
    let origin = notices::list(parts.iter().map(|(name, _)| name.clone()));
    let (mut bodies, mut parents, mut proofs, mut witnesses) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut body_error = None;
    for (name, part) in parts {
        match part.body {
            Ok(body) => bodies.extend(body),
            // Another file may have the raw bytes of a type that cannot be rebuilt.
            Err(error) if error.kind == ErrorKind::UnknownTransaction => body_error = Some(error.of(&name)),
            Err(error) => return Err(error.of(&name)),
        }
        parents.extend(part.parent_header);
        proofs.extend(part.proofs);
        witnesses.extend(part.witness);
    }
    let transactions = prefer_false(bodies, |body| jam_rollup_eth::ordered_root(body) == header.transactions_root);
    let witness = merge(witnesses);
    let is_parent = |rlp: &Bytes| keccak256(rlp) == header.parent_hash;
    let parent_header = prefer_false(parents, is_parent)
        .or_else(|| witness.as_ref()?.headers.iter().rfind(|rlp| is_parent(rlp)).cloned())
        .or_else(|| witness.as_ref().and_then(|_| find_parent()));

    let lacking = if matches!(data, BlockData::Execute(_)) && witness.is_none() {
        SourceError::new(ErrorKind::NoWitness, "no witness was given, which `--mode execute` needs")
    } else if data.body() && transactions.is_none() {
        let cause = "the body is missing: give the block with its full transactions, \
                     or use `--mode proofs --availability headers`, which needs no bodies";
        body_error.unwrap_or(SourceError::new(ErrorKind::NoBody, cause))
    } else if witness.is_some() && parent_header.is_none() {
        SourceError::malformed(
            "the witness does not hold the parent's header: give `parentHeader`, or the parent block",
        )
    } else {
        let Header { number, hash, rlp, .. } = header;
        return Ok(RollupBlock {
            number,
            hash,
            header: rlp,
            parent_header,
            transactions,
            proofs,
            witness,
            l1: Default::default(),
            origin,
        });
    };
    Err(lacking.of(&origin))
}

/// The first version that is false, or else the true one.
fn prefer_false<T: PartialEq>(mut versions: Vec<T>, is_true: impl Fn(&T) -> bool) -> Option<T> {
    versions.dedup();
    if versions.len() > 1 {
        versions.sort_by_cached_key(is_true);
    }
    versions.into_iter().next()
}

fn merge(mut witnesses: Vec<Witness>) -> Option<Witness> {
    if witnesses.len() < 2 {
        return witnesses.pop();
    }
    let union = |items: fn(&Witness) -> &Vec<Bytes>| {
        let mut seen = HashSet::new();
        witnesses.iter().flat_map(items).filter(|&item| seen.insert(item)).cloned().collect::<Vec<_>>()
    };
    let mut headers = union(|it| &it.headers);
    headers.sort_by_cached_key(|rlp| Header::from_rlp(rlp.clone()).ok().map(|header| header.number));
    Some(Witness { state: union(|it| &it.state), codes: union(|it| &it.codes), headers })
}
