//! Comparing a block with what op-node would have asked of it: the L1 info, the deposits and the header's fields.

use alloc::vec::Vec;

use alloy_primitives::hex;
use jam_rollup_crypto::keccak256;
use jam_rollup_eth::{Address, Header, Word};
use jam_rollup_op::{self as op, ChainRules, FeeParameters, Fork, L2Block};

use crate::{
    Fault, HeaderField, HexBytes, InfoField, Invalid, L1Header, L1Rules, SystemConfig, Unsupported, Upgrade,
    bytes::{number, word},
    deposit::{Deposit, is_deposit},
    events::Log,
    info::{Format, Info},
};

const DEPOSITOR: Address = hex!("deaddeaddeaddeaddeaddeaddeaddeaddead0001");
const L1_BLOCK: Address = hex!("4200000000000000000000000000000000000015");
/// Stands for a DA footprint scalar of zero.
const DEFAULT_DA_FOOTPRINT_GAS_SCALAR: u16 = 400;

/// All that L1 decides of one block.
pub(crate) struct Attributes<'a> {
    pub(crate) rules: &'a ChainRules,
    pub(crate) l1: &'a L1Rules,
    pub(crate) parent_fork: Fork,
    pub(crate) fork: Fork,
    pub(crate) origin: &'a L1Header<'a>,
    /// With the updates of a new epoch.
    pub(crate) config: SystemConfig,
    pub(crate) deposits: &'a [Log<'a>],
}

impl Attributes<'_> {
    /// `first` and `info` are the block's first transaction. The fields that name its epoch are checked already.
    pub(crate) fn check(&self, block: &L2Block<'_>, first: &Deposit<'_>, info: &Info) -> Result<(), Fault> {
        self.check_info(first, info)?;
        self.check_deposits(block.transactions)?;
        self.check_header(block.header)?;
        // Last, since it alone gives no verdict: L1 may have had a fork that the schedule lacks.
        if Format::after(self.parent_fork).has(InfoField::BlobBaseFee) {
            let (l1_block, found) = (self.origin.number, HexBytes(*info.get(InfoField::BlobBaseFee)));
            let expected = self.l1.blob_base_fee(self.origin).ok_or(Unsupported::NoBlobFork { l1_block })?;
            let expected = HexBytes(expected.to_be_bytes());
            if found != expected {
                return Err(Unsupported::BlobBaseFee { l1_block, expected, found }.into());
            }
        }
        Ok(())
    }

    fn check_info(&self, found: &Deposit<'_>, info: &Info) -> Result<(), Fault> {
        let is_system = self.fork == Fork::Bedrock;
        let gas = if is_system { 150_000_000 } else { 1_000_000 };
        let (from, to) = (DEPOSITOR, Some(L1_BLOCK));
        let expected = Deposit { from, to, mint: [0; 32], value: [0; 32], gas, is_system, ..*found };
        if expected != *found
            && let Some((field, expected, found)) = expected.difference(found)
        {
            return Err(Invalid::InfoDeposit { field, expected, found }.into());
        }

        let (origin, config) = (self.origin, &self.config);
        let scalar = |index: usize| config.ecotone_scalars().map(|both| number(both[index])).ok_or(Unsupported::Scalar);
        for field in Format::after(self.parent_fork).fields() {
            let expected = match field {
                InfoField::Number | InfoField::BlockHash | InfoField::SequenceNumber | InfoField::BlobBaseFee => {
                    continue;
                }
                InfoField::Timestamp => number(origin.timestamp),
                InfoField::BaseFee => origin.base_fee,
                InfoField::Batcher => word(&config.batcher.0),
                InfoField::Overhead => config.overhead.0,
                InfoField::Scalar => config.scalar.0,
                InfoField::BaseFeeScalar => scalar(0)?,
                InfoField::BlobBaseFeeScalar => scalar(1)?,
                InfoField::OperatorFeeScalar => number(config.operator_fee_scalar),
                InfoField::OperatorFeeConstant => number(config.operator_fee_constant),
                InfoField::DaFootprintGasScalar => match config.da_footprint_gas_scalar {
                    0 => number(DEFAULT_DA_FOOTPRINT_GAS_SCALAR),
                    scalar => number(scalar),
                },
            };
            info.expect(field, expected)?;
        }
        Ok(())
    }

    /// After the L1 info come the users' deposits, then the upgrade transactions, and then no other deposit.
    fn check_deposits(&self, transactions: &[&[u8]]) -> Result<(), Fault> {
        let l1_block = self.origin.number;
        // One malformed log halts op-node, so no block of this epoch is right or wrong.
        let read = |log: &'_ Log<'_>| Unsupported::DepositLog { l1_block, log: log.index };
        let deposits = self.deposits.iter().map(|log| Deposit::of_log(&self.origin.hash, log).ok_or(read(log)));
        let deposits = deposits.collect::<Result<Vec<_>, _>>()?;

        let mut rest = (0u32..).zip(transactions.iter().copied()).skip(1).peekable();
        for (index, (deposit, Log { index: log, .. })) in (1..).zip(deposits.iter().zip(self.deposits)) {
            let (log, source_hash) = (*log, HexBytes(deposit.source));
            let found = rest.next_if(|(_, transaction)| is_deposit(transaction));
            let (_, found) = found.ok_or(Invalid::MissingDeposit { index, l1_block, log, source_hash })?;
            if deposit.encode() != found {
                let difference = Deposit::decode(found).and_then(|found| deposit.difference(&found));
                let (field, expected, found) = difference.ok_or(malformed(index))?;
                return Err(Invalid::Deposit { index, l1_block, log, field, expected, found }.into());
            }
        }

        for &Upgrade { fork, count, digest: expected, .. } in self.l1.upgrades_between(self.parent_fork, self.fork) {
            let next = || rest.next_if(|(_, transaction)| is_deposit(transaction));
            let hashes: Vec<_> = core::iter::from_fn(next).take(count.into()).map(|(_, it)| keccak256(it)).collect();
            let (found, found_count) = (Upgrade::digest_of(&hashes), hashes.len() as u16);
            if (found, found_count) != (expected, count) {
                return Err(Invalid::Upgrade { fork, count, expected, found_count, found }.into());
            }
        }

        let Some((index, extra)) = rest.find(|(_, transaction)| is_deposit(transaction)) else { return Ok(()) };
        let Deposit { source, mint, .. } = Deposit::decode(extra).ok_or(malformed(index))?;
        let (source_hash, mint, deposits) = (HexBytes(source), HexBytes(mint), deposits.len() as u32);
        Err(Invalid::ExtraDeposit { index, source_hash, mint, l1_block, deposits }.into())
    }

    fn check_header(&self, header: &Header<'_>) -> Result<(), Fault> {
        let same = |field, expected: Word, found: Word| match expected == found {
            true => Ok(()),
            false => Err(Invalid::Header { field, expected: HexBytes(expected), found: HexBytes(found) }),
        };
        let upgrades = self.l1.upgrades_between(self.parent_fork, self.fork);
        let gas_limit = upgrades.fold(self.config.gas_limit, |limit, upgrade| limit.saturating_add(upgrade.gas));
        same(HeaderField::GasLimit, number(gas_limit), number(header.gas_limit))?;
        same(HeaderField::MixHash, *self.origin.mix_hash, *header.mix_hash)?;
        // Execution checks that the header has exactly the fields of its fork, and the form of its `extraData`.
        if let Some(found) = header.parent_beacon_block_root {
            let expected = self.origin.parent_beacon_block_root.copied().unwrap_or_default();
            same(HeaderField::ParentBeaconBlockRoot, expected, *found)?;
        }
        if self.fork < Fork::Holocene {
            return Ok(());
        }
        let found =
            FeeParameters::decode(header).ok_or(op::Fault::from(op::Invalid::Form { field: op::Field::ExtraData }))?;
        let (denominator, elasticity) = match (self.config.denominator, self.config.elasticity) {
            (0, 0) => {
                let constants = self.rules.eip1559.ok_or(op::Fault::from(op::Unsupported::FeeParameters))?;
                (constants.denominator_canyon, constants.elasticity)
            }
            set => set,
        };
        same(HeaderField::Denominator, number(denominator), number(found.denominator))?;
        same(HeaderField::Elasticity, number(elasticity), number(found.elasticity))?;
        if self.fork >= Fork::Jovian {
            same(HeaderField::MinBaseFee, number(self.config.min_base_fee), number(found.min_base_fee))?;
        }
        Ok(())
    }
}

fn malformed(index: u32) -> op::Fault {
    op::Invalid::Transaction { index, cause: op::TransactionFault::Encoding }.into()
}
