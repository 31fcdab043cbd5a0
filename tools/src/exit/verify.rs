//! Checking a proof, offline.

use std::fmt;

use alloy_primitives::U256;
use jam_rollup_eth::{Hash, Pool, TrieError};
use jam_rollup_service::{
    wire::{Config, Versioned},
    yields::Leaf,
};
use serde_json::{Value, json};

use super::{
    file::{Mode, Proof, describe},
    state::{MESSAGE_PASSER, SENT, open, output_root, withdrawal_slot},
};
use crate::{rollup::ModeName, text::Hex};

/// All that a verifier takes as given.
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
        }
    }
}

fn require(holds: bool, refusal: Refusal) -> Result<(), Refusal> {
    holds.then_some(()).ok_or(refusal)
}

impl Proof {
    /// The root, service and rollup that the proof itself names. Only the program that made it may rely on them.
    pub(crate) fn assumptions(&self) -> Trust {
        Trust { beefy_root: self.beefy_root.0, service: self.service, rollup: self.rollup.0 }
    }

    /// Checks every field of the proof against `trust`.
    pub fn verify(&self, trust: &Trust) -> Result<Verified<'_>, Refusal> {
        require(self.beefy_root.0 == trust.beefy_root, Refusal::Foreign("BEEFY root"))?;
        require(self.service == trust.service, Refusal::Foreign("service"))?;
        require(self.rollup.0 == trust.rollup, Refusal::Foreign("rollup"))?;
        self.check_rollup(trust)?;
        self.check_inclusion(trust)?;
        self.check_state()?;
        self.check_withdrawal()?;
        Ok(Verified(self))
    }

    fn check_rollup(&self, trust: &Trust) -> Result<(), Refusal> {
        let config = Config::from_bytes(&self.config.0).ok().filter(|config| config.id() == trust.rollup);
        let (chain_id, mode, checkpoint) = describe(&config.ok_or(Refusal::Rollup("configuration"))?);
        require(self.chain_id == chain_id, Refusal::Rollup("chain id"))?;
        require(self.mode == mode, Refusal::Rollup("mode"))?;
        require(self.checkpoint == checkpoint, Refusal::Rollup("checkpoint"))
    }

    fn check_inclusion(&self, trust: &Trust) -> Result<(), Refusal> {
        let Self { block, evidence, .. } = self;
        let leaf = Leaf::Block {
            l1_head: None,
            rollup: trust.rollup,
            number: block.number,
            hash: block.hash.0,
            state_root: block.state_root.0,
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
        let (established, not) = self.meaning();
        json["establishes"] = established.into();
        json["doesNotEstablish"] = not.into();
        json
    }

    fn meaning(&self) -> (&'static str, &'static str) {
        let mode = match self.0.mode {
            Mode::Proofs => ModeName::Proofs,
            Mode::Execute => ModeName::Execute,
            Mode::Anchored => ModeName::Anchored,
        };
        (mode.establishes(), mode.leaves_open())
    }
}

impl fmt::Display for Verified<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Proof { block, account, checkpoint, .. } = self.0;
        let mut row = |label: &str, text: fmt::Arguments<'_>| writeln!(f, "{label:<16} {text}");
        row("Service", format_args!("{}, which is trusted to have been created with a released blob", self.0.service))?;
        row("Rollup", format_args!("{} (chain {})", self.0.rollup, self.0.chain_id))?;
        row("Checkpoint", format_args!("{} {}, which is trusted", checkpoint.number, checkpoint.hash))?;
        row("Block", format_args!("{} {}", block.number, block.hash))?;
        row("State root", format_args!("{}", block.state_root))?;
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
        let (established, not) = self.meaning();
        row("Mode", format_args!("{}", if self.0.mode == Mode::Proofs { "proofs" } else { "execute" }))?;
        row("Established", format_args!("{established}"))?;
        row("Not established", format_args!("{not}"))
    }
}
