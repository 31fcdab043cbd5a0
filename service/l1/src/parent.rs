//! What a block inherits from its parent.
//!
//! The configuration is rebuilt from the parent at every block, as op-node does. An update that the parent's format
//! cannot hold is thereby lost. A running copy would keep it, and the verdict would depend on where a run was cut.

use jam_rollup_crypto::Hash;
use jam_rollup_eth::Header;
use jam_rollup_op::{ChainRules, FeeParameters, Fork};

use crate::{Fault, HexBytes, InfoField, L1Rules, Origin, SystemConfig, Unsupported, deposit::Deposit, info::Format};

#[derive(Debug)]
pub(crate) struct Parent {
    pub(crate) timestamp: u64,
    pub(crate) fork: Fork,
    pub(crate) origin: Origin,
    pub(crate) config: SystemConfig,
}

impl Parent {
    /// The genesis block, which has no L1 info.
    pub(crate) fn genesis(rules: &ChainRules, l1: &L1Rules, header: &Header<'_>, hash: &Hash) -> Result<Self, Fault> {
        let genesis = &l1.genesis;
        if genesis.l2.hash.0 != *hash {
            return Err(Unsupported::OtherGenesis { expected: genesis.l2.hash }.into());
        }
        // The origin's time matters only once the sequence number is above zero.
        let origin = Origin { number: genesis.l1.number, hash: genesis.l1.hash.0, timestamp: 0, sequence_number: 0 };
        let timestamp = header.timestamp;
        Ok(Self { timestamp, fork: rules.forks.at(timestamp), origin, config: genesis.system_config.clone() })
    }

    /// Any later block. `None` unless its first transaction is the L1 info of its fork.
    pub(crate) fn of(rules: &ChainRules, l1: &L1Rules, header: &Header<'_>, first: &[u8]) -> Option<Self> {
        let timestamp = header.timestamp;
        let fork = rules.forks.at(timestamp);
        let before = rules.forks.at(timestamp.checked_sub(rules.block_time)?);
        let format = Format::after(before);
        let info = format.decode(Deposit::decode(first)?.data).ok()?;

        let scalar = match format.has(InfoField::Scalar) {
            true => HexBytes(*info.get(InfoField::Scalar)),
            false => {
                SystemConfig::pack_scalars(info.get(InfoField::BaseFeeScalar), info.get(InfoField::BlobBaseFeeScalar))
            }
        };
        let mut temporary = l1.upgrades_between(before, fork).filter(|upgrade| !upgrade.keeps_gas);
        let fees = if fork >= Fork::Holocene { FeeParameters::decode(header)? } else { FeeParameters::default() };
        let config = SystemConfig {
            batcher: HexBytes(info.narrow(InfoField::Batcher)?),
            overhead: HexBytes(*info.get(InfoField::Overhead)),
            scalar,
            gas_limit: temporary.try_fold(header.gas_limit, |limit, upgrade| limit.checked_sub(upgrade.gas))?,
            denominator: fees.denominator,
            elasticity: fees.elasticity,
            operator_fee_scalar: u32::from_be_bytes(info.narrow(InfoField::OperatorFeeScalar)?),
            operator_fee_constant: u64::from_be_bytes(info.narrow(InfoField::OperatorFeeConstant)?),
            min_base_fee: fees.min_base_fee,
            da_footprint_gas_scalar: u16::from_be_bytes(info.narrow(InfoField::DaFootprintGasScalar)?),
        };
        Some(Self { timestamp, fork, origin: info.origin()?, config })
    }
}
