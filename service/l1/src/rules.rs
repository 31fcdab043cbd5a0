//! What ties one OP Stack chain to its L1.

use jam_rollup_crypto::{Hash, keccak256};
use jam_rollup_op::{ChainRules, Fork, ForkName};
use parity_scale_codec::{Decode, Encode};
use serde::{Deserialize, Serialize};

use crate::{HexBytes, L1Header, ShortList, SystemConfig, events::Filter};

/// A chain's L1 rules. Rollup ids are hashes of their encoding.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct L1Rules {
    /// L1's chain id. No header shows it, so only the tools check it.
    pub chain_id: u64,
    /// The contract whose logs are deposits.
    pub portal: HexBytes<20>,
    /// The contract whose logs update the configuration.
    pub system_config: HexBytes<20>,
    /// How many seconds a block with signed transactions may be later than its origin, until Fjord.
    pub max_sequencer_drift: u64,
    /// The same for origins whose time is in Fjord or later.
    pub fjord_max_sequencer_drift: u64,
    pub genesis: Genesis,
    /// L1's changes of the blob fee's formula, oldest first.
    pub blob_schedule: ShortList<BlobFork>,
    /// Origins before this time are priced with Cancun's formula, whatever L1's schedule says.
    pub pectra_blob_schedule_time: Option<u64>,
    /// One for each fork whose first block has upgrade transactions.
    pub upgrades: ShortList<Upgrade>,
}

/// The chain's first block, which has no L1 info to say these.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Genesis {
    pub l2: BlockRef,
    pub l1: BlockRef,
    pub system_config: SystemConfig,
}

/// A block's number and hash.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub struct BlockRef {
    pub number: u64,
    pub hash: HexBytes,
}

/// An L1 fork that sets the denominator in EIP-4844's exponential.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct BlobFork {
    pub time: u64,
    /// Zero if it is not known. No fee is then accepted from this time on.
    pub base_fee_update_fraction: u64,
}

/// The upgrade transactions in a fork's first block.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Upgrade {
    pub fork: ForkName,
    pub count: u16,
    /// As [`Upgrade::digest_of`] gives it.
    pub digest: HexBytes,
    /// What that block adds to its gas limit.
    pub gas: u64,
    /// Whether later blocks keep that gas.
    pub keeps_gas: bool,
}

impl Upgrade {
    /// The Keccak hash of the transactions' hashes, laid end to end.
    pub fn digest_of(hashes: &[Hash]) -> HexBytes {
        HexBytes(keccak256(hashes.as_flattened()))
    }
}

impl L1Rules {
    /// Whether a block of this time is too long after its origin to have signed transactions.
    pub fn is_past_drift(&self, rules: &ChainRules, origin_time: u64, time: u64) -> bool {
        let is_fjord = rules.forks.at(origin_time) >= Fork::Fjord;
        let drift = if is_fjord { self.fjord_max_sequencer_drift } else { self.max_sequencer_drift };
        time.saturating_sub(origin_time) > drift
    }

    /// Whether an epoch's first block needs the receipts of this origin, because its bloom does not rule events out.
    pub fn needs_receipts(&self, origin: &L1Header<'_>) -> bool {
        Filter::new(self).passes(origin)
    }

    /// The upgrades of a block that is in `fork`, and whose parent is in `before`, in their order.
    pub(crate) fn upgrades_between(&self, before: Fork, fork: Fork) -> impl Iterator<Item = &Upgrade> {
        let started = Fork::SCHEDULED.iter().filter(move |started| before < **started && **started <= fork);
        started.filter_map(|started| self.upgrades.iter().find(|upgrade| upgrade.fork.as_str() == started.name()))
    }
}
