//! The proof file. The structs of the Solidity verifier have the same fields, so its JSON passes to them as it is.

use jam_rollup_eth::{Address, Hash, Word};
use jam_rollup_service::wire::{BlockId, Config};
use serde::{Deserialize, Deserializer, Serialize};

use super::trees::{MmrPath, Path, YieldsPath};
use crate::{rollup::ModeName, text::Hex};

/// The version of a file without an L1 head.
const PLAIN: u64 = 1;
/// The version of a file with one.
const ANCHORED: u64 = 2;

/// A claim about a rollup's state, and the evidence for it. Nothing in it is to be believed before [`Self::verify`].
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Proof {
    pub(super) version: u64,
    pub(super) beefy_root: Hex<Hash>,
    pub(super) service: u32,
    pub(super) rollup: Hex<Hash>,
    pub(super) chain_id: u64,
    pub(super) mode: ModeName,
    pub(super) checkpoint: BlockRef,
    pub(super) block: Block,
    /// The newest L1 block that the service relied on: `block`'s origin or a later one.
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    pub(super) l1_head: Option<BlockRef>,
    pub(super) address: Hex<Address>,
    pub(super) account: Account,
    pub(super) slot: Option<Hex<Word>>,
    pub(super) value: Option<Hex<Word>>,
    pub(super) withdrawal: Option<Hex<Hash>>,
    pub(super) output_root: Option<Hex<Hash>>,
    /// The rollup's configuration, whose hash is its id.
    pub(super) config: Hex<Vec<u8>>,
    pub(super) evidence: Evidence,
}

/// Version 1 has no `l1Head`, not even a null one.
fn not_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<BlockRef>, D::Error> {
    BlockRef::deserialize(deserializer).map(Some)
}

#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct BlockRef {
    pub number: u64,
    pub hash: Hex<Hash>,
}

impl From<BlockId> for BlockRef {
    fn from(BlockId { number, hash }: BlockId) -> Self {
        Self { number, hash: Hex(hash) }
    }
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct Block {
    pub number: u64,
    pub hash: Hex<Hash>,
    pub state_root: Hex<Hash>,
}

/// An absent account has zeros and the hashes of no storage and no code.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct Account {
    pub exists: bool,
    pub nonce: u64,
    pub balance: Hex<Word>,
    pub storage_root: Hex<Hash>,
    pub code_hash: Hex<Hash>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct Evidence {
    /// From the rollup's block to the service's yield.
    pub leaf: Path,
    /// From there to the root of a JAM block's yields.
    pub yields: YieldsPath,
    /// From there to the BEEFY root.
    pub mountain: MmrPath,
    pub account_proof: Vec<Hex<Vec<u8>>>,
    pub storage_proof: Vec<Hex<Vec<u8>>>,
}

/// Why a text is not a proof.
#[derive(Clone, Debug, Eq, PartialEq, thiserror::Error)]
pub enum FileError {
    #[error("a proof has at most {} bytes", Proof::MAX_BYTES)]
    TooLarge,
    #[error("the proof has version {0}, and this release reads versions {PLAIN} and {ANCHORED}")]
    Version(u64),
    #[error("not a proof: {0}")]
    Malformed(String),
}

impl Proof {
    /// The limit on a proof's text. Two full trie paths of 64 branches would take a seventh of it.
    pub const MAX_BYTES: usize = 1 << 20;

    /// Reads a proof, refusing any field that is unknown, repeated or of the wrong length.
    pub fn from_json(text: &str) -> Result<Self, FileError> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u64,
        }
        // The parser's message may quote the file.
        let malformed = |error: serde_json::Error| {
            let column = format!(" at line {} column {}", error.line(), error.column());
            let message = error.to_string();
            let cause = message.strip_suffix(&column).unwrap_or(&message).chars().take(200);
            FileError::Malformed(cause.map(|c| if c.is_control() { ' ' } else { c }).chain(column.chars()).collect())
        };
        if text.len() > Self::MAX_BYTES {
            return Err(FileError::TooLarge);
        }
        match serde_json::from_str(text).map_err(malformed)? {
            Versioned { version: PLAIN | ANCHORED } => serde_json::from_str(text).map_err(malformed),
            Versioned { version } => Err(FileError::Version(version)),
        }
    }
}

/// The version of a rollup's proofs.
pub(super) fn version(config: &Config) -> u64 {
    if config.mode.l1_rules().is_some() { ANCHORED } else { PLAIN }
}

/// What a proof tells of a configuration: chain id, mode and checkpoint.
pub(super) fn describe(config: &Config) -> (u64, ModeName, BlockRef) {
    (config.chain_id, ModeName::of(&config.mode), config.checkpoint.into())
}
