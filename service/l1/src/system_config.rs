//! The settings that L1's SystemConfig contract gives a chain.

use jam_rollup_eth::Word;
use parity_scale_codec::{Decode, Encode};
use serde::{Deserialize, Serialize};

use crate::{
    HexBytes,
    bytes::{bytes_at, narrow, number},
    events::Log,
};

#[derive(Clone, Debug, Decode, Default, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct SystemConfig {
    pub batcher: HexBytes<20>,
    pub overhead: HexBytes,
    /// From Ecotone, a version byte and two packed scalars.
    pub scalar: HexBytes,
    pub gas_limit: u64,
    /// With `elasticity`. Both are zero while the chain's constants apply.
    pub denominator: u32,
    pub elasticity: u32,
    pub operator_fee_scalar: u32,
    pub operator_fee_constant: u64,
    pub min_base_fee: u64,
    pub da_footprint_gas_scalar: u16,
}

impl SystemConfig {
    /// Applies an update, or gives `None` and changes nothing if op-node skips it. `is_ecotone` goes by L1's time.
    pub(crate) fn update(&mut self, log: &Log<'_>, is_ecotone: bool) -> Option<()> {
        let (&[version, kind], ([offset, len, values @ ..], [])) = (&log.topics[..], log.data.as_chunks()) else {
            return None;
        };
        if *version != [0; 32] || *offset != number(32u8) || *len != number(32 * values.len() as u64) {
            return None;
        }
        match (narrow(kind)?, values) {
            ([0], [batcher]) => self.batcher = HexBytes(narrow(batcher)?),
            ([1], [_, scalar]) if is_ecotone => {
                clean_scalars(scalar)?;
                (self.overhead, self.scalar) = (HexBytes::default(), HexBytes(*scalar));
            }
            ([1], [overhead, scalar]) => (self.overhead, self.scalar) = (HexBytes(*overhead), HexBytes(*scalar)),
            ([2], [limit]) => self.gas_limit = u64::from_be_bytes(narrow(limit)?),
            ([4], [packed]) => {
                let [denominator, elasticity] = [24, 28].map(|offset| u32::from_be_bytes(bytes_at(packed, offset)));
                ((denominator == 0) == (elasticity == 0)).then_some(())?;
                (self.denominator, self.elasticity) = (denominator, elasticity);
            }
            ([5], [packed]) => {
                self.operator_fee_scalar = u32::from_be_bytes(bytes_at(packed, 20));
                self.operator_fee_constant = u64::from_be_bytes(bytes_at(packed, 24));
            }
            ([6], [fee]) => self.min_base_fee = u64::from_be_bytes(narrow(fee)?),
            ([7], [scalar]) => self.da_footprint_gas_scalar = u16::from_be_bytes(narrow(scalar)?),
            // Type 3 names the signer of unsafe blocks, which no block depends on.
            _ => return None,
        }
        Some(())
    }

    /// The base fee's scalar and the blob base fee's. `None` where op-node halts.
    pub(crate) fn ecotone_scalars(&self) -> Option<[u32; 2]> {
        // Before Ecotone any number could be set.
        clean_scalars(&self.scalar.0).or((self.scalar.0[0] == 0).then_some([u32::MAX, 0]))
    }

    /// The word of version 1 that holds these two.
    pub(crate) fn pack_scalars(base_fee: &Word, blob_base_fee: &Word) -> HexBytes {
        let mut scalar = *base_fee;
        scalar[0] = 1;
        scalar[24..28].copy_from_slice(&blob_base_fee[28..]);
        HexBytes(scalar)
    }
}

/// The two scalars, if the word has a known version and zeros wherever that has no value.
fn clean_scalars(scalar: &Word) -> Option<[u32; 2]> {
    let padding = match scalar[0] {
        0 => &scalar[1..28],
        1 => &scalar[1..24],
        _ => return None,
    };
    padding.iter().all(|&byte| byte == 0).then(|| [28, 24].map(|offset| u32::from_be_bytes(bytes_at(scalar, offset))))
}
