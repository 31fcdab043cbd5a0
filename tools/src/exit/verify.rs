//! Checking a proof, offline.

use std::fmt;

use alloy_primitives::U256;
use jam_rollup_eth::{Hash, Pool, TrieError};
use jam_rollup_service::{
    wire::{BlockId, Config, Versioned},
    yields::Leaf,
};
use serde_json::{Value, json};

use super::{
    file::{Proof, describe, version},
    state::{MESSAGE_PASSER, SENT, open, output_root, withdrawal_slot},
};
use crate::text::Hex;

/// What a verifier takes as given. An anchored rollup's proof needs an L1 hash as well.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Trust {
    /// The BEEFY root of a final JAM block.
    pub beefy_root: Hash,
    /// A JAM service that was created with a released blob.
    pub service: u32,
    /// The rollup's id.
    pub rollup: Hash,
}

/// Why a proof was refused.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("the proof is for another {0}")]
    Foreign(&'static str),
    #[error("the proof's {0} is not the rollup's")]
    Rollup(&'static str),
    #[error("the path through {0} has a shape that no such tree has")]
    Shape(&'static str),
    #[error("the proof does not lead from its block to the BEEFY root")]
    NotIncluded,
    #[error("the proof does not reach its account or slot: {0}")]
    Trie(TrieError),
    #[error("the proof's trie nodes are not exactly those of its path, in order")]
    StrayNodes,
    #[error("the proof's {0} is not what the block's state gives")]
    False(&'static str),
    // These two do not quote the file's hash, which a user might then pass back.
    #[error(
        "the proof relies on L1 block {0}. Pass that block's hash with --l1-hash, and take it from your own L1 node, \
        never from the proof"
    )]
    L1HashNeeded(u64),
    #[error("the proof relies on another L1 block {0} than the one whose hash was given")]
    WrongL1Hash(u64),
    #[error("an L1 hash of zero stands for an unknown block, and never matches")]
    ZeroL1Hash,
    #[error("the proof's rollup is not checked against L1, so --l1-hash would check nothing")]
    NotAnchored,
}

impl Refusal {
    /// A stable name for scripts.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Foreign(_) => "foreign",
            Self::Rollup(_) => "wrong-configuration",
            Self::Shape(_) => "bad-shape",
            Self::NotIncluded => "not-included",
            Self::Trie(_) | Self::StrayNodes => "bad-trie-proof",
            Self::False(_) => "false-claim",
            Self::L1HashNeeded(_) => "l1-hash-needed",
            Self::WrongL1Hash(_) | Self::ZeroL1Hash => "wrong-l1-hash",
            Self::NotAnchored => "not-anchored",
        }
    }
}

fn require(holds: bool, refusal: Refusal) -> Result<(), Refusal> {
    holds.then_some(()).ok_or(refusal)
}

impl Proof {
    /// Checks the proof against the root, service, rollup and L1 hash that it names itself. Only the program that
    /// made it may rely on that.
    pub(crate) fn verify_own(&self) -> Result<Verified<'_>, Refusal> {
        let trust = Trust { beefy_root: self.beefy_root.0, service: self.service, rollup: self.rollup.0 };
        self.check(&trust, self.l1_head.map(|head| head.hash.0))
    }

    /// Checks every field of a version 1 proof against `trust`. It refuses version 2.
    pub fn verify(&self, trust: &Trust) -> Result<Verified<'_>, Refusal> {
        self.check(trust, None)
    }

    /// Checks every field of a version 2 proof, and refuses version 1. `l1_hash` is what the caller's own L1 node has
    /// at the number of the proof's L1 head.
    pub fn verify_anchored(&self, trust: &Trust, l1_hash: Hash) -> Result<Verified<'_>, Refusal> {
        self.check(trust, Some(l1_hash))
    }

    fn check(&self, trust: &Trust, l1_hash: Option<Hash>) -> Result<Verified<'_>, Refusal> {
        require(self.beefy_root.0 == trust.beefy_root, Refusal::Foreign("BEEFY root"))?;
        require(self.service == trust.service, Refusal::Foreign("service"))?;
        require(self.rollup.0 == trust.rollup, Refusal::Foreign("rollup"))?;
        self.check_rollup(trust)?;
        self.check_inclusion(trust)?;
        self.check_state()?;
        self.check_withdrawal()?;
        // Last, so that a refusal names only an L1 block that the service did yield.
        self.check_l1_head(l1_hash)?;
        Ok(Verified(self))
    }

    fn check_rollup(&self, trust: &Trust) -> Result<(), Refusal> {
        let config = Config::from_bytes(&self.config.0).ok().filter(|config| config.id() == trust.rollup);
        let config = config.ok_or(Refusal::Rollup("configuration"))?;
        let (chain_id, mode, checkpoint) = describe(&config);
        require(self.chain_id == chain_id, Refusal::Rollup("chain id"))?;
        require(self.mode == mode, Refusal::Rollup("mode"))?;
        require(self.version == version(&config), Refusal::Rollup("version"))?;
        require(self.l1_head.is_some() == config.mode.l1_rules().is_some(), Refusal::Rollup("kind of leaf"))?;
        require(self.checkpoint == checkpoint, Refusal::Rollup("checkpoint"))
    }

    fn check_inclusion(&self, trust: &Trust) -> Result<(), Refusal> {
        let Self { block, evidence, .. } = self;
        let leaf = Leaf::Block {
            rollup: trust.rollup,
            number: block.number,
            hash: block.hash.0,
            state_root: block.state_root.0,
            l1_head: self.l1_head.map(|head| BlockId { number: head.number, hash: head.hash.0 }),
        };
        let yielded = evidence.leaf.root(&leaf).ok_or(Refusal::Shape("the service's yield"))?;
        let yields = evidence.yields.root(trust.service, &yielded).ok_or(Refusal::Shape("the JAM block's yields"))?;
        let root = evidence.mountain.root(yields).ok_or(Refusal::Shape("the mountain range"))?;
        require(root == trust.beefy_root, Refusal::NotIncluded)
    }

    fn check_state(&self) -> Result<(), Refusal> {
        let (account_proof, storage_proof) = (&self.evidence.account_proof, &self.evidence.storage_proof);
        let pool: Pool = account_proof.iter().chain(storage_proof).map(|node| &node.0).collect();
        let slot = self.slot.as_ref().map(|slot| &slot.0);
        let found = open(&pool, &self.block.state_root.0, &self.address.0, slot).map_err(Refusal::Trie)?;
        require(found.account_proof == *account_proof && found.storage_proof == *storage_proof, Refusal::StrayNodes)?;
        require(found.account == self.account, Refusal::False("account"))?;
        require(found.value == self.value, Refusal::False("value"))
    }

    fn check_withdrawal(&self) -> Result<(), Refusal> {
        if let Some(Hex(withdrawal)) = self.withdrawal {
            let record = (MESSAGE_PASSER, Some(Hex(withdrawal_slot(&withdrawal))), Some(Hex(SENT)));
            require((self.address.0, self.slot, self.value) == record, Refusal::False("withdrawal"))?;
        }
        let root = self.withdrawal.map(|_| Hex(output_root(&self.block, &self.account)));
        require(self.output_root == root, Refusal::False("output root"))
    }

    fn check_l1_head(&self, trusted: Option<Hash>) -> Result<(), Refusal> {
        match (self.l1_head, trusted) {
            (None, None) => Ok(()),
            (None, Some(_)) => Err(Refusal::NotAnchored),
            (Some(head), None) => Err(Refusal::L1HashNeeded(head.number)),
            (Some(head), Some(hash)) => {
                require(hash != Hash::default(), Refusal::ZeroL1Hash)?;
                require(hash == head.hash.0, Refusal::WrongL1Hash(head.number))
            }
        }
    }
}

/// A proof that holds. Its text and its JSON both say what it shows, and what it does not.
#[derive(Clone, Copy, Debug)]
pub struct Verified<'a>(&'a Proof);

impl Verified<'_> {
    /// The proof's claim, without its evidence.
    pub fn to_json(&self) -> Value {
        let mut json = json!(self.0);
        if let Some(fields) = json.as_object_mut() {
            fields.retain(|name, _| !matches!(name.as_str(), "version" | "config" | "evidence"));
        }
        json["establishes"] = self.0.mode.establishes().into();
        json["doesNotEstablish"] = self.0.mode.leaves_open().into();
        json
    }
}

impl fmt::Display for Verified<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Proof { block, account, checkpoint, mode, .. } = self.0;
        let mut row = |label: &str, text: fmt::Arguments<'_>| writeln!(f, "{label:<16} {text}");
        row("Service", format_args!("{}, which is trusted to have been created with a released blob", self.0.service))?;
        row("Rollup", format_args!("{} (chain {})", self.0.rollup, self.0.chain_id))?;
        row("Checkpoint", format_args!("{} {}, which is trusted", checkpoint.number, checkpoint.hash))?;
        row("Block", format_args!("{} {}", block.number, block.hash))?;
        row("State root", format_args!("{}", block.state_root))?;
        if let Some(head) = self.0.l1_head {
            row("L1 head", format_args!("{} {}, which is trusted to be in L1's chain", head.number, head.hash))?;
        }
        if account.exists {
            let balance = U256::from_be_bytes(account.balance.0);
            row("Account", format_args!("{} has {balance} wei and nonce {}", self.0.address, account.nonce))?;
        } else {
            row("Account", format_args!("{} does not exist", self.0.address))?;
        }
        if let Some((slot, value)) = self.0.slot.zip(self.0.value) {
            row("Slot", format_args!("{slot} holds {:#x}", U256::from_be_bytes(value.0)))?;
        }
        if let Some((withdrawal, output_root)) = self.0.withdrawal.zip(self.0.output_root) {
            row("Withdrawal", format_args!("{withdrawal} was sent"))?;
            row("Output root", format_args!("{output_root}"))?;
        }
        row("Mode", format_args!("{mode}"))?;
        row("Established", format_args!("{}", mode.establishes()))?;
        row("Not established", format_args!("{}", mode.leaves_open()))
    }
}
