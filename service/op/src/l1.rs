//! The L1 info deposit, and the fees that it sets.

use crate::{
    Fork, fastlz,
    store::{ReadFailed, Store},
    transaction::Transaction,
};
use alloy_primitives::{Address, TxKind, U256, address};
use op_revm::{
    L1BlockInfo, OpSpecId,
    constants::{
        ECOTONE_L1_BLOB_BASE_FEE_SLOT, ECOTONE_L1_FEE_SCALARS_SLOT, L1_BASE_FEE_SLOT, L1_BLOCK_CONTRACT,
        L1_OVERHEAD_SLOT, L1_SCALAR_SLOT, OPERATOR_FEE_SCALARS_SLOT,
    },
};
use revm::Database;

const DEPOSITOR: Address = address!("deaddeaddeaddeaddeaddeaddeaddeaddead0001");

const SCALE: u64 = 1_000_000;

/// Whether `tx` has the fixed fields of the L1 info deposit. Its data and source come from L1.
pub(crate) fn is_l1_info(tx: &Transaction, fork: Fork) -> bool {
    let (gas, system) = if fork == Fork::Bedrock { (150_000_000, true) } else { (1_000_000, false) };
    let env = &tx.env.base;
    tx.is_deposit()
        && (env.caller, env.kind) == (DEPOSITOR, TxKind::Call(L1_BLOCK_CONTRACT))
        && (tx.mint, env.value) == (U256::ZERO, U256::ZERO)
        && (env.gas_limit, tx.env.deposit.is_system_transaction) == (gas, system)
}

/// Reads the fee parameters that the block's deposits left in the `L1Block` contract, from the slots that
/// op-geth reads and no others.
pub(crate) fn fees(store: &mut Store<'_>, number: u64, fork: Fork) -> Result<L1BlockInfo, ReadFailed> {
    let mut slot = |slot| store.storage(L1_BLOCK_CONTRACT, slot);
    let mut info = L1BlockInfo { l2_block: Some(U256::from(number)), ..L1BlockInfo::default() };
    info.l1_base_fee = slot(L1_BASE_FEE_SLOT)?;
    if fork >= Fork::Ecotone {
        let (scalars, blob_base_fee) = (slot(ECOTONE_L1_FEE_SCALARS_SLOT)?, slot(ECOTONE_L1_BLOB_BASE_FEE_SLOT)?);
        info.l1_base_fee_scalar = packed(scalars, 12, 4);
        info.l1_blob_base_fee_scalar = Some(packed(scalars, 8, 4));
        info.l1_blob_base_fee = Some(blob_base_fee);
        // Ecotone's first block has set none of these, and pays as Bedrock did. Zero scalars alone are a zero fee.
        info.empty_ecotone_scalars = blob_base_fee.is_zero() && packed(scalars, 8, 8).is_zero();
    }
    if fork < Fork::Ecotone || info.empty_ecotone_scalars {
        info.l1_fee_overhead = Some(slot(L1_OVERHEAD_SLOT)?);
        info.l1_base_fee_scalar = slot(L1_SCALAR_SLOT)?;
    }
    if fork >= Fork::Isthmus {
        let scalars = slot(OPERATOR_FEE_SCALARS_SLOT)?;
        info.operator_fee_constant = Some(packed(scalars, 0, 8));
        info.operator_fee_scalar = Some(packed(scalars, 8, 4));
        info.da_footprint_gas_scalar = (fork >= Fork::Jovian).then(|| packed(scalars, 12, 2).to());
    }
    Ok(info)
}

/// The Solidity variable of `size` bytes that starts `offset` bytes from the low end of a slot.
fn packed(slot: U256, offset: usize, size: usize) -> U256 {
    U256::from_be_slice(&slot.to_be_bytes::<32>()[32 - offset - size..32 - offset])
}

/// Fjord's estimate of what a transaction adds to an L1 batch, in millionths of a byte.
pub(crate) fn estimated_size(raw: &[u8]) -> u64 {
    (836_500 * fastlz::compressed_size(raw)).saturating_sub(42_585_600).max(100 * SCALE)
}

/// Fixes the L1 fee that the EVM will charge for the transaction `raw`, and gives its DA footprint.
pub(crate) fn price(info: &mut L1BlockInfo, raw: &[u8], fork: Fork) -> u64 {
    // Compressing is expensive, so it is done here once for both.
    let size = if fork >= Fork::Fjord { estimated_size(raw) } else { 0 };
    let fee = if info.empty_ecotone_scalars {
        info.calculate_tx_l1_cost(raw, OpSpecId::REGOLITH)
    } else if fork < Fork::Fjord {
        info.calculate_tx_l1_cost(raw, fork.spec())
    } else {
        let calldata = info.l1_base_fee.saturating_mul(info.l1_base_fee_scalar << 4);
        let blob = info.l1_blob_base_fee.unwrap_or_default();
        let blob = blob.saturating_mul(info.l1_blob_base_fee_scalar.unwrap_or_default());
        calldata.saturating_add(blob).saturating_mul(U256::from(size)) / U256::from(SCALE * SCALE)
    };
    info.tx_l1_cost = Some(fee);
    size / SCALE * u64::from(info.da_footprint_gas_scalar.unwrap_or(0))
}
