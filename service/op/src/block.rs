//! Executes one block and compares its header with the result.

use crate::{
    ChainRules, Fault, Field, Fork, Hash, Invalid, TransactionFault, Unsupported,
    evm::Machine,
    header::{self, same_hash, same_number},
    l1,
    receipts::{Receipt, Receipts},
    store::Store,
    transaction::{self, Transaction},
};
use alloc::vec::Vec;
use alloy_primitives::{Address, B256, address, b256};
use jam_rollup_eth::Header;

const BEACON_ROOTS: Address = address!("000F3df6D732807Ef1319fB7B8bB8522d0Beac02");
const BLOCK_HASHES: Address = address!("0000F90827F1C53a10cb7A02335B175320002935");
const CREATE2_DEPLOYER: Address = address!("13b0D85CcB8bf860b6b79AF3029fCA081AE9beF2");
const CREATE2_DEPLOYER_CODE: B256 = b256!("b0550b5b431e30d38000efb7107aaa0ade03d48a7198a140edda9d27134468b2");

/// A block whose hash, number, parent hash and transactions root the caller has checked.
#[derive(Clone, Copy, Debug)]
pub struct L2Block<'a> {
    pub header: &'a Header<'a>,
    pub hash: Hash,
    /// In their EIP-2718 encoding.
    pub transactions: &'a [&'a [u8]],
}

/// Checks `block`, and leaves its state in `store` if it is valid.
pub(crate) fn execute(
    chain_id: u64,
    rules: &ChainRules,
    parent: &Header<'_>,
    block: &L2Block<'_>,
    store: &mut Store<'_>,
) -> Result<(), Fault> {
    let result = check(chain_id, rules, parent, block, store);
    store.is_parent_validated = true;
    store.explain(result)
}

fn check(
    chain_id: u64,
    rules: &ChainRules,
    parent: &Header<'_>,
    block: &L2Block<'_>,
    store: &mut Store<'_>,
) -> Result<(), Fault> {
    let header = block.header;
    let fork = fork_of(rules, parent, block)?;
    let parent_fork = rules.forks.at(parent.timestamp);

    // Checks that need no witness come first, so that they find an invalid block even if the witness is incomplete.
    let base_fee = header::check(rules, parent, header, fork)?;
    // From Jovian on, a fork's first block holds only deposits.
    let transactions = decode(block, chain_id, fork, fork > parent_fork && fork >= Fork::Jovian)?;

    store.has_delegations = fork >= Fork::Isthmus;
    if parent_fork < Fork::Canyon && fork >= Fork::Canyon {
        store.set_code_hash(CREATE2_DEPLOYER, CREATE2_DEPLOYER_CODE)?;
    }
    let mut machine = Machine::new(store, chain_id, header, base_fee, fork);
    if let Some(root) = header.parent_beacon_block_root {
        machine.system_call(BEACON_ROOTS, root)?;
    }
    if fork >= Fork::Isthmus {
        machine.system_call(BLOCK_HASHES, header.parent_hash)?;
    }
    let (receipts, da_footprint) = run(&mut machine, block, transactions, fork)?;
    drop(machine);

    same_number(Field::GasUsed, receipts.gas_used, header.gas_used)?;
    same_number(Field::BlobGasUsed, da_footprint, header.blob_gas_used.unwrap_or(0))?;
    if receipts.bloom != *header.logs_bloom {
        return Err(Invalid::Bloom.into());
    }
    same_hash(Field::ReceiptsRoot, &receipts.root(), header.receipts_root)?;

    same_hash(Field::StateRoot, &store.finish_block(block.hash)?, header.state_root)?;
    if let Some(found) = header.withdrawals_root.filter(|_| fork >= Fork::Isthmus) {
        let expected = store.withdrawals_root(parent.withdrawals_root.filter(|_| parent_fork >= Fork::Isthmus))?;
        same_hash(Field::WithdrawalsRoot, &expected, found)?;
    }
    Ok(())
}

/// The block's fork, unless its timestamp is wrong or it shows that it follows rules that this crate lacks.
pub fn fork_of(rules: &ChainRules, parent: &Header<'_>, block: &L2Block<'_>) -> Result<Fork, Fault> {
    let fork = supported(rules, parent, block)?;
    header::check_timestamp(rules, parent, block.header)?;
    Ok(fork)
}

fn supported(rules: &ChainRules, parent: &Header<'_>, block: &L2Block<'_>) -> Result<Fork, Unsupported> {
    let fork = rules.fork_at(block.header.timestamp).map_err(|name| Unsupported::Fork { name })?;
    if parent.base_fee.is_none() {
        return Err(Unsupported::BeforeBedrock);
    }
    for (index, raw) in (0..).zip(block.transactions) {
        if let Some(found) = transaction::unknown_type(raw) {
            return Err(Unsupported::TransactionType { index, found });
        }
    }
    if block.header.unknown_fields != 0 || parent.unknown_fields != 0 {
        return Err(Unsupported::HeaderFields);
    }
    Ok(fork)
}

/// Decodes the transactions and checks their order.
fn decode(block: &L2Block<'_>, chain_id: u64, fork: Fork, deposits_only: bool) -> Result<Vec<Transaction>, Fault> {
    let mut transactions: Vec<Transaction> = Vec::new();
    for (index, raw) in (0..).zip(block.transactions) {
        let tx = Transaction::decode(raw, index, chain_id, fork)?;
        let cause = match transactions.last() {
            None if !l1::is_l1_info(&tx, fork) => break,
            Some(previous) if tx.is_deposit() && !previous.is_deposit() => TransactionFault::LateDeposit,
            _ if deposits_only && !tx.is_deposit() => TransactionFault::InActivationBlock,
            _ => {
                transactions.push(tx);
                continue;
            }
        };
        return Err(Invalid::Transaction { index, cause }.into());
    }
    if transactions.is_empty() { Err(Invalid::NoL1Info.into()) } else { Ok(transactions) }
}

/// Runs the transactions, and gives their receipts and DA footprint.
fn run(
    machine: &mut Machine<'_, '_>,
    block: &L2Block<'_>,
    transactions: Vec<Transaction>,
    fork: Fork,
) -> Result<(Receipts, u64), Fault> {
    let mut receipts = Receipts::new();
    let mut da_footprint = 0u64;
    for ((index, mut tx), raw) in (0..).zip(transactions).zip(block.transactions) {
        let invalid = |cause| Invalid::Transaction { index, cause };
        let (gas, tx_type) = (tx.env.base.gas_limit, tx.env.base.tx_type);
        let is_unmetered = fork == Fork::Bedrock && tx.env.deposit.is_system_transaction;
        let left = block.header.gas_limit.saturating_sub(receipts.gas_used);
        if gas > left && !is_unmetered {
            return Err(invalid(TransactionFault::TooMuchGas { limit: left, found: gas }).into());
        }
        tx.recover(|signed| machine.store().signer(signed)).ok_or(invalid(TransactionFault::Signature))?;

        let mut deposit_nonce = None;
        if tx.is_deposit() {
            let nonce = machine.store().mint(tx.env.base.caller, tx.mint)?;
            deposit_nonce = (fork >= Fork::Canyon).then_some(nonce);
        } else {
            if machine.l1_info().l2_block.is_none() {
                *machine.l1_info() = l1::fees(machine.store(), block.header.number, fork)?;
            }
            da_footprint = da_footprint.saturating_add(l1::price(machine.l1_info(), raw, fork));
        }

        let result = machine.transact(tx.env, index)?;
        // op-revm charges a system transaction that fails, though the specification never does.
        let gas_used = if is_unmetered { 0 } else { result.tx_gas_used() };
        let success = result.is_success();
        let logs = if success { result.logs() } else { &[] };
        receipts.push(Receipt { tx_type, success, gas_used, logs, deposit_nonce }, &mut machine.store().memo);
    }
    Ok((receipts, da_footprint))
}
