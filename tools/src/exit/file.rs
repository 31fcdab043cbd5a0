//! The proof file. The structs of the Solidity verifier have the same fields, so its JSON passes to them as it is.

use jam_rollup_eth::{Address, Hash, Word};
use jam_rollup_service::wire::{self, Config};
use serde::{Deserialize, Serialize};

use super::trees::{MmrPath, Path, YieldsPath};
use crate::text::Hex;

pub(super) const VERSION: u64 = 1;

/// A claim about a rollup's state, and the evidence for it. Nothing in it is to be believed before [`Self::verify`].
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Proof {
    pub(super) version: u64,
    pub(super) beefy_root: Hex<Hash>,
    pub(super) service: u32,
    pub(super) rollup: Hex<Hash>,
    pub(super) chain_id: u64,
    pub(super) mode: Mode,
    pub(super) checkpoint: Checkpoint,
    pub(super) block: Block,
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

#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum Mode {
    Proofs,
    Execute,
    Anchored,
}

#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Checkpoint {
    pub number: u64,
    pub hash: Hex<Hash>,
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
    #[error("the proof has version {0}, and this release reads version {VERSION}")]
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
            Versioned { version: VERSION } => serde_json::from_str(text).map_err(malformed),
            Versioned { version } => Err(FileError::Version(version)),
        }
    }
}

/// What a proof tells of a configuration: chain id, mode and checkpoint.
pub(super) fn describe(config: &Config) -> (u64, Mode, Checkpoint) {
    let mode = match config.mode {
        wire::Mode::Proofs => Mode::Proofs,
        wire::Mode::Execute(_) => Mode::Execute,
        wire::Mode::Anchored { .. } => Mode::Anchored,
    };
    (config.chain_id, mode, Checkpoint { number: config.checkpoint.number, hash: Hex(config.checkpoint.hash) })
}
