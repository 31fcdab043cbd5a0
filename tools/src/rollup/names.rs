//! Modes and kinds of availability, as flags, JSON and messages name them.

use std::fmt;

use jam_rollup_service::wire::{Availability, Mode};
use serde::{Deserialize, Serialize};

/// What the service checks.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum ModeName {
    Proofs,
    Execute,
    Anchored,
}

impl ModeName {
    /// The word that flags and messages use.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Proofs => "proofs",
            Self::Execute => "execute",
            Self::Anchored => "anchored",
        }
    }

    pub fn of(mode: &Mode) -> Self {
        match mode {
            Mode::Proofs => Self::Proofs,
            Mode::Execute(_) => Self::Execute,
            Mode::Anchored { .. } => Self::Anchored,
        }
    }

    /// What a valid verdict in this mode means.
    pub fn establishes(self) -> &'static str {
        match self {
            Self::Proofs => {
                "the headers chain from the checkpoint, and every account and slot that was submitted opens \
                against its header's state root"
            }
            Self::Execute => {
                "each block follows from its parent under the chain's rules: state root, receipts, gas \
                and header fields"
            }
            Self::Anchored => {
                "each block follows from its parent under the chain's rules. If the L1 head is in L1's chain, then its \
                deposits, upgrade transactions, fee parameters, gas limit, mixHash and beacon root follow from L1, and no \
                deposit up to its own L1 origin is skipped"
            }
        }
    }

    /// What it does not mean.
    pub fn leaves_open(self) -> &'static str {
        match self {
            Self::Proofs => {
                "that those state roots are the right ones. No block was executed, and an operator can \
                prove an invented state"
            }
            Self::Execute => {
                "what comes from L1: deposits, the order of transactions, the gas limit, mixHash, the \
                beacon root and the fee parameters. An invented deposit can mint, so a bridge must not pay on this alone"
            }
            Self::Anchored => {
                "that the L1 head is in L1's chain, which whoever relies on it must check. Nor which signed transactions \
                the blocks have, their order, or when an epoch turns: an operator can validate a well-funded chain that \
                is not the real one, so a bridge must not pay on this alone"
            }
        }
    }
}

/// Where a validated block's data lives.
#[derive(Clone, Copy, Debug, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum AvailabilityName {
    Blocks,
    Segments,
    Headers,
}

impl AvailabilityName {
    /// The word that flags and messages use.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Blocks => "blocks",
            Self::Segments => "segments",
            Self::Headers => "headers",
        }
    }
}

impl From<AvailabilityName> for Availability {
    fn from(name: AvailabilityName) -> Self {
        match name {
            AvailabilityName::Blocks => Self::Blocks,
            AvailabilityName::Segments => Self::Segments,
            AvailabilityName::Headers => Self::Headers,
        }
    }
}

impl From<Availability> for AvailabilityName {
    fn from(availability: Availability) -> Self {
        match availability {
            Availability::Blocks => Self::Blocks,
            Availability::Segments => Self::Segments,
            Availability::Headers => Self::Headers,
        }
    }
}

impl fmt::Display for ModeName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Display for AvailabilityName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
