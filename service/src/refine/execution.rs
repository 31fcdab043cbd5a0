//! Running the blocks, with code from the witness and from the cache.

use alloc::{collections::BTreeMap, vec::Vec};

use jam_rollup_eth::Header;
use jam_rollup_op::{ChainRules, L2Block, execute};

use crate::{
    Hash, code_entry,
    host::RefineHost,
    max_new_code,
    wire::{BlockRange, Config, Extrinsic, Fault, Limit, Preimage},
};

/// The most entries and bytes that one item may take from the cache, since a lookup's gas does not grow with its size.
const MAX_CACHED_ENTRIES: usize = 16_384;
const MAX_CACHED_BYTES: usize = 128 << 20;

pub(super) struct Executed {
    pub(super) good: usize,
    pub(super) fault: Option<Fault>,
    /// New entries for the cache.
    pub(super) code: Vec<Preimage>,
}

pub(super) fn run(
    host: &impl RefineHost,
    config: &Config,
    rules: &ChainRules,
    range: &BlockRange,
    parent: &Header,
    blocks: &[L2Block],
) -> Result<Executed, Fault> {
    let witness = host.extrinsic(Extrinsic::Witness as usize).ok_or(Fault::Extrinsics)?;
    let entries = look_up(host, &range.cached_code)?;
    let cached: BTreeMap<_, _> = entries.iter().filter_map(|entry| code_entry::decode(entry)).collect();
    let mut cached_code = |hash: &Hash| cached.get(hash).map(|code| code.to_vec());
    // Accumulate accepts a range only on top of the checkpoint or of a block that was validated.
    let is_parent_validated = parent.number > config.checkpoint.number;
    let outcome = execute(config.chain_id, rules, parent, is_parent_validated, blocks, &witness, &mut cached_code);

    // Only what execution hashed itself may enter the cache, and each code once.
    let mut hashed = BTreeMap::new();
    if !range.code_to_cache.is_empty() {
        hashed.extend(outcome.codes);
    }
    let code = range
        .code_to_cache
        .iter()
        .filter_map(|hash| Some(Preimage::of(&code_entry::encode(hash, &hashed.remove(hash)?))))
        .take(max_new_code(outcome.good))
        .collect();
    Ok(Executed { good: outcome.good, fault: outcome.fault.map(Fault::Execution), code })
}

/// The entries that the service holds. Execution reports a miss if it needs the code.
fn look_up(host: &impl RefineHost, hashes: &[Hash]) -> Result<Vec<Vec<u8>>, Fault> {
    if hashes.len() > MAX_CACHED_ENTRIES {
        return Err(Fault::Limit(Limit::CachedCode));
    }
    let mut room = MAX_CACHED_BYTES;
    let found = hashes.iter().filter_map(|hash| {
        let entry = host.historical_lookup(hash, room)?;
        room -= entry.len();
        Some(entry)
    });
    Ok(found.collect())
}
