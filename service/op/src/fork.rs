//! The forks that change execution, and when a chain takes them.

use alloc::{string::String, vec::Vec};
use core::fmt;
use op_revm::OpSpecId;
use parity_scale_codec::{Decode, Encode, Error, Input, MaxEncodedLen, Output};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// A fork of the OP Stack, in order of activation. Those that change only derivation, such as Delta, are left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Fork {
    Bedrock,
    Regolith,
    Canyon,
    Ecotone,
    Fjord,
    Granite,
    Holocene,
    Isthmus,
    Jovian,
    Karst,
}

impl Fork {
    /// Every fork after Bedrock, oldest first. A schedule's encoding follows this order, so only append.
    pub const SCHEDULED: &[Self] = &[
        Self::Regolith,
        Self::Canyon,
        Self::Ecotone,
        Self::Fjord,
        Self::Granite,
        Self::Holocene,
        Self::Isthmus,
        Self::Jovian,
        Self::Karst,
    ];

    /// The name in lower case, as `rollup.json` has it.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Bedrock => "bedrock",
            Self::Regolith => "regolith",
            Self::Canyon => "canyon",
            Self::Ecotone => "ecotone",
            Self::Fjord => "fjord",
            Self::Granite => "granite",
            Self::Holocene => "holocene",
            Self::Isthmus => "isthmus",
            Self::Jovian => "jovian",
            Self::Karst => "karst",
        }
    }

    pub(crate) const fn spec(self) -> OpSpecId {
        match self {
            Self::Bedrock => OpSpecId::BEDROCK,
            Self::Regolith => OpSpecId::REGOLITH,
            Self::Canyon => OpSpecId::CANYON,
            Self::Ecotone => OpSpecId::ECOTONE,
            Self::Fjord => OpSpecId::FJORD,
            Self::Granite => OpSpecId::GRANITE,
            Self::Holocene => OpSpecId::HOLOCENE,
            Self::Isthmus => OpSpecId::ISTHMUS,
            Self::Jovian => OpSpecId::JOVIAN,
            Self::Karst => OpSpecId::KARST,
        }
    }
}

impl fmt::Display for Fork {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The activation times of a chain's forks.
///
/// A chain takes forks in order, so this is a list of times, Regolith's first. A new fork lengthens the list
/// and leaves the encoding of every existing schedule as it is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Schedule(Vec<u64>);

/// Why a set of activation times is no schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{fork} is scheduled, but {earlier} is not scheduled at or before it")]
pub struct ScheduleError {
    pub fork: Fork,
    pub earlier: Fork,
}

impl Schedule {
    /// Asks `time` when each fork activates, if ever.
    pub fn new(mut time: impl FnMut(Fork) -> Option<u64>) -> Result<Self, ScheduleError> {
        let mut times = Vec::new();
        let mut previous = (Fork::Bedrock, Some(0));
        for &fork in Fork::SCHEDULED {
            let start = time(fork);
            if let Some(start) = start {
                if previous.1.is_none_or(|earlier| earlier > start) {
                    return Err(ScheduleError { fork, earlier: previous.0 });
                }
                times.push(start);
            }
            previous = (fork, start);
        }
        Ok(Self(times))
    }

    /// Each scheduled fork with its activation time.
    pub fn iter(&self) -> impl Iterator<Item = (Fork, u64)> {
        Fork::SCHEDULED.iter().copied().zip(self.0.iter().copied())
    }

    /// The newest of these forks that is active at a time.
    pub fn at(&self, time: u64) -> Fork {
        self.iter().take_while(|&(_, start)| start <= time).last().map_or(Fork::Bedrock, |(fork, _)| fork)
    }
}

impl Encode for Schedule {
    fn encode_to<T: Output + ?Sized>(&self, output: &mut T) {
        output.push_byte(self.0.len() as u8);
        self.0.iter().for_each(|time| time.encode_to(output));
    }
}

impl Decode for Schedule {
    fn decode<I: Input>(input: &mut I) -> Result<Self, Error> {
        let count = usize::from(input.read_byte()?);
        if count > Fork::SCHEDULED.len() {
            return Err("the schedule has a fork that this release lacks".into());
        }
        let times = (0..count).map(|_| u64::decode(input)).collect::<Result<Vec<_>, _>>()?;
        if times.is_sorted() { Ok(Self(times)) } else { Err("forks are out of order".into()) }
    }
}

impl MaxEncodedLen for Schedule {
    fn max_encoded_len() -> usize {
        1 + 8 * Fork::SCHEDULED.len()
    }
}

impl Serialize for Schedule {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

impl<'de> Deserialize<'de> for Schedule {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let times = alloc::collections::BTreeMap::<Fork, u64>::deserialize(deserializer)?;
        Self::new(|fork| times.get(&fork).copied()).map_err(de::Error::custom)
    }
}

/// The name of a fork that this crate lacks: up to 16 ASCII letters, digits and underscores.
#[derive(Clone, Copy, PartialEq, Eq, Encode, MaxEncodedLen)]
pub struct ForkName([u8; 16]);

impl ForkName {
    /// Cuts `name` to length and replaces other characters by underscores, so that it is safe to print.
    pub fn new(name: &str) -> Self {
        let mut bytes = [0; 16];
        for (byte, letter) in bytes.iter_mut().zip(name.chars()) {
            *byte = if letter.is_ascii_alphanumeric() { letter as u8 } else { b'_' };
        }
        Self(bytes)
    }

    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default().trim_end_matches('\0')
    }
}

impl Decode for ForkName {
    fn decode<I: Input>(input: &mut I) -> Result<Self, Error> {
        let name = Self(Decode::decode(input)?);
        if Self::new(name.as_str()) == name { Ok(name) } else { Err("not a fork's name".into()) }
    }
}

impl fmt::Display for ForkName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Debug for ForkName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.as_str(), f)
    }
}

impl Serialize for ForkName {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

impl<'de> Deserialize<'de> for ForkName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer).map(|name| Self::new(&name))
    }
}
