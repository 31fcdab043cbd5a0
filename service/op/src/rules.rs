//! What sets one OP Stack chain's execution apart from another's.

use crate::{Fork, ForkName, Schedule};
use parity_scale_codec::{Decode, Encode, MaxEncodedLen};
use serde::{Deserialize, Serialize};

/// A chain's execution rules, less its chain id.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ChainRules {
    /// Seconds from one block to the next.
    pub block_time: u64,
    /// Needed only until Holocene, from which the parent header has them.
    pub eip1559: Option<Eip1559>,
    pub forks: Schedule,
    /// The chain's first fork that this crate lacks. No block from then on gets a verdict.
    pub unsupported: Option<UnsupportedFork>,
}

/// The constants of the base fee formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Eip1559 {
    pub elasticity: u32,
    pub denominator: u32,
    /// Replaces `denominator` from Canyon.
    pub denominator_canyon: u32,
}

/// A fork that a chain schedules and this crate lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UnsupportedFork {
    pub name: ForkName,
    pub time: u64,
}

impl ChainRules {
    /// The fork in force at a block's timestamp, or the name of the one that this crate lacks.
    pub fn fork_at(&self, time: u64) -> Result<Fork, ForkName> {
        match self.unsupported {
            Some(fork) if fork.time <= time => Err(fork.name),
            _ => Ok(self.forks.at(time)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloy_primitives::hex;

    fn rules() -> ChainRules {
        ChainRules {
            block_time: 2,
            eip1559: Some(Eip1559 { elasticity: 6, denominator: 50, denominator_canyon: 250 }),
            forks: Schedule::new(|fork| [Some(0), Some(0), Some(16)].get(fork as usize).copied()?).unwrap(),
            unsupported: Some(UnsupportedFork { name: ForkName::new("azul"), time: 32 }),
        }
    }

    /// Rollup ids are hashes of this encoding.
    #[test]
    fn the_encoding_is_fixed() {
        let bytes = hex!(
            "0200000000000000 01 06000000 32000000 fa000000 02 0000000000000000 1000000000000000"
            "01 617a756c000000000000000000000000 2000000000000000"
        );
        assert_eq!(rules().encode(), bytes);
        assert_eq!(ChainRules::decode(&mut &bytes[..]).unwrap(), rules());
    }

    #[test]
    fn json_names_the_forks() {
        let json = serde_json::to_value(rules()).unwrap();
        assert_eq!(json["forks"], serde_json::json!({ "regolith": 0, "canyon": 16 }));
        assert_eq!(serde_json::from_value::<ChainRules>(json).unwrap(), rules());
    }

    #[test]
    fn a_fork_starts_at_its_time() {
        let forks = [15, 16, 31, 32].map(|time| rules().fork_at(time));
        assert_eq!(forks, [Ok(Fork::Regolith), Ok(Fork::Canyon), Ok(Fork::Canyon), Err(ForkName::new("azul"))]);
    }

    #[test]
    fn malformed_schedules_and_names_do_not_decode() {
        assert!(Schedule::decode(&mut &(2u8, 9u64, 8u64).encode()[..]).is_err());
        assert!(Schedule::decode(&mut &(10u8, [0u64; 10]).encode()[..]).is_err());
        assert!(ForkName::decode(&mut &b"\x1b[2J\0\0\0\0\0\0\0\0\0\0\0\0"[..]).is_err());
        assert!(ForkName::decode(&mut &b"a\0b\0\0\0\0\0\0\0\0\0\0\0\0\0"[..]).is_err());
    }
}
