//! The header fields that follow from the parent and the fork alone.

use crate::{ChainRules, Digest, Fault, Field, Fork, Hash, Invalid, Unsupported};
use alloy_primitives::{U256, hex};
use core::cmp::Ordering;
use jam_rollup_eth::{EMPTY_OMMERS_HASH, EMPTY_ROOT, Header};

const SEQUENCER_FEE_VAULT: [u8; 20] = hex!("4200000000000000000000000000000000000011");

/// SHA-256 of nothing: the OP Stack has no EIP-7685 requests.
const NO_REQUESTS: Hash = hex!("e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855");

const MAX_GAS_LIMIT: u64 = i64::MAX as u64;

/// Checks all that needs no execution, and gives the base fee.
pub(crate) fn check(rules: &ChainRules, parent: &Header<'_>, header: &Header<'_>, fork: Fork) -> Result<u64, Fault> {
    let fields = match fork {
        Fork::Bedrock | Fork::Regolith => 16,
        Fork::Canyon => 17,
        Fork::Ecotone | Fork::Fjord | Fork::Granite | Fork::Holocene => 20,
        Fork::Isthmus | Fork::Jovian | Fork::Karst => 21,
    };
    if header.field_count() != fields {
        return Err(Invalid::FieldCount { expected: fields as u8, found: header.field_count() as u8 }.into());
    }
    same_hash(Field::Sha3Uncles, &EMPTY_OMMERS_HASH, header.ommers_hash)?;
    form(Field::Miner, *header.beneficiary == SEQUENCER_FEE_VAULT)?;
    form(Field::Difficulty, header.difficulty == [0; 32])?;
    same_number(Field::Nonce, 0u64, u64::from_be_bytes(*header.nonce))?;
    at_most(Field::GasLimit, MAX_GAS_LIMIT, header.gas_limit)?;
    at_most(Field::GasUsed, header.gas_limit, header.gas_used)?;
    let extra_data = match fork {
        Fork::Jovian | Fork::Karst => header.extra_data.len() == 17 && FeeParameters::decode(header).is_some(),
        Fork::Holocene | Fork::Isthmus => header.extra_data.len() == 9 && FeeParameters::decode(header).is_some(),
        _ => header.extra_data.is_empty(),
    };
    form(Field::ExtraData, extra_data)?;
    if let Some(root) = header.withdrawals_root.filter(|_| fork < Fork::Isthmus) {
        same_hash(Field::WithdrawalsRoot, &EMPTY_ROOT, root)?;
    }
    if let Some(used) = header.blob_gas_used {
        at_most(Field::BlobGasUsed, if fork < Fork::Jovian { 0 } else { header.gas_limit }, used)?;
    }
    same_number(Field::ExcessBlobGas, 0u64, header.excess_blob_gas.unwrap_or(0))?;
    if let Some(hash) = header.requests_hash {
        same_hash(Field::RequestsHash, &NO_REQUESTS, hash)?;
    }
    let base_fee = base_fee(rules, parent, fork)?;
    same_number(Field::BaseFeePerGas, base_fee, header.base_fee.unwrap_or(0))?;
    Ok(base_fee)
}

/// The timestamp decides the fork, so it is checked before anything else.
pub(crate) fn check_timestamp(rules: &ChainRules, parent: &Header<'_>, header: &Header<'_>) -> Result<(), Invalid> {
    same_number(Field::Timestamp, u128::from(parent.timestamp) + u128::from(rules.block_time), header.timestamp)
}

/// The base fee of a child of `parent` that is in `fork`.
fn base_fee(rules: &ChainRules, parent: &Header<'_>, fork: Fork) -> Result<u64, Unsupported> {
    let parent_fork = rules.forks.at(parent.timestamp);
    let parameters = if parent_fork >= Fork::Holocene {
        FeeParameters::decode(parent)
    } else {
        rules.eip1559.map(|constants| FeeParameters {
            denominator: if fork >= Fork::Canyon { constants.denominator_canyon } else { constants.denominator },
            elasticity: constants.elasticity,
            min_base_fee: 0,
        })
    };
    let footprint = parent.blob_gas_used.filter(|_| parent_fork >= Fork::Jovian).unwrap_or(0);
    let fee = parent.base_fee.ok_or(Unsupported::BeforeBedrock)?;
    let next = parameters.and_then(|it| it.next_base_fee(fee, parent.gas_used.max(footprint), parent.gas_limit));
    next.ok_or(Unsupported::FeeParameters)?.try_into().map_err(|_| Unsupported::BaseFee)
}

/// The parameters of the base fee's formula.
#[derive(Clone, Copy, Debug, Default)]
pub struct FeeParameters {
    pub denominator: u32,
    pub elasticity: u32,
    pub min_base_fee: u64,
}

impl FeeParameters {
    /// Reads `extraData` in Holocene's form or Jovian's.
    pub fn decode(header: &Header<'_>) -> Option<Self> {
        let (version, rest) = header.extra_data.split_first()?;
        let (denominator, rest) = rest.split_first_chunk()?;
        let (elasticity, rest) = rest.split_first_chunk()?;
        let min_base_fee = match (version, rest) {
            (0, []) => 0,
            (1, _) => u64::from_be_bytes(rest.try_into().ok()?),
            _ => return None,
        };
        let (denominator, elasticity) = (u32::from_be_bytes(*denominator), u32::from_be_bytes(*elasticity));
        (denominator != 0 && elasticity != 0).then_some(Self { denominator, elasticity, min_base_fee })
    }

    /// EIP-1559. `None` where its formula divides by zero.
    fn next_base_fee(&self, fee: u128, used: u64, limit: u64) -> Option<U256> {
        let target = limit.checked_div(self.elasticity.into())?;
        let fee = U256::from(fee);
        let divisor = U256::from(target) * U256::from(self.denominator);
        let change = (fee * U256::from(used.abs_diff(target))).checked_div(divisor);
        let next = match used.cmp(&target) {
            Ordering::Equal => fee,
            Ordering::Greater => fee + change?.max(U256::ONE),
            Ordering::Less => fee.saturating_sub(change?),
        };
        Some(next.max(U256::from(self.min_base_fee)))
    }
}

pub(crate) fn same_hash(field: Field, expected: &Hash, found: &Hash) -> Result<(), Invalid> {
    if expected == found {
        return Ok(());
    }
    Err(Invalid::Hash { field, expected: Digest(*expected), found: Digest(*found) })
}

pub(crate) fn same_number(field: Field, expected: impl Into<u128>, found: impl Into<u128>) -> Result<(), Invalid> {
    let (expected, found) = (expected.into(), found.into());
    if expected == found { Ok(()) } else { Err(Invalid::Number { field, expected, found }) }
}

fn at_most(field: Field, limit: u64, found: u64) -> Result<(), Invalid> {
    if found <= limit { Ok(()) } else { Err(Invalid::Excess { field, limit, found }) }
}

fn form(field: Field, holds: bool) -> Result<(), Invalid> {
    if holds { Ok(()) } else { Err(Invalid::Form { field }) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn next(denominator: u32, elasticity: u32, min_base_fee: u64, fee: u128, used: u64, limit: u64) -> Option<U256> {
        FeeParameters { denominator, elasticity, min_base_fee }.next_base_fee(fee, used, limit)
    }

    #[test]
    fn the_base_fee_rises_by_at_least_one_and_keeps_to_its_minimum() {
        assert_eq!(next(250, 6, 0, 50, 5_000_001, 30_000_000), Some(U256::from(51)));
        assert_eq!(next(250, 6, 0, 50, 0, 30_000_000), Some(U256::from(50)));
        assert_eq!(next(8, 2, 0, 800, 0, 100), Some(U256::from(700)));
        assert_eq!(next(8, 2, 750, 800, 0, 100), Some(U256::from(750)));
        assert_eq!(next(8, 2, 900, 800, 50, 100), Some(U256::from(900)));
    }

    #[test]
    fn extreme_parameters_neither_panic_nor_wrap() {
        assert_eq!(next(0, 2, 0, 800, 0, 100), None);
        assert_eq!(next(8, 0, 0, 800, 0, 100), None);
        assert_eq!(next(8, 200, 0, 800, 1, 100), None);
        assert_eq!(next(1, 1, 0, u128::MAX, u64::MAX, 1), Some(U256::from(u128::MAX) * U256::from(u64::MAX)));
    }
}
