//! Accumulate: applies transfers and refine's outputs, each on its own gas.

mod blocks;
mod closing;
mod code_cache;
mod preimages;
mod store;
mod update;

use alloc::vec::Vec;

use jam_rollup_crypto::keccak256;
pub use store::Corrupt;
use store::Store;
use update::RollupUpdate;

use crate::{
    Hash,
    host::AccumulateHost,
    jam::{Input, Memo, Operand},
    storage_deposit,
    wire::{Account, Config, Key, L1Head, Outcome, Output, Queue, Rollup, Stall, Versioned},
    yields::{LOG_TARGET, Leaf, Tree},
};

/// The least accumulate gas of a work item. Deploy the service with it.
pub const MIN_ITEM_GAS: u64 = 200_000;
/// The least gas of a transfer. Deploy the service with it.
pub const MIN_MEMO_GAS: u64 = 10_000;

/// Reserved from an operand's gas to finish the current step, write the account, and add two leaves to the deepest
/// yield tree that a block's gas allows.
const FINISH_GAS: u64 = 130_000;
/// An upper bound on the gas for decoding one byte of an output.
const DECODE_GAS: u64 = 12;

/// Applies a run's inputs in order.
pub fn accumulate(host: &mut impl AccumulateHost, slot: u32, inputs: u32) -> Result<(), Corrupt> {
    let mut store = Store::new(host);
    let mut tree = Tree::default();
    let mut input = Vec::new();
    for index in 0..inputs {
        let start = store.host.gas();
        store.host.input(index, &mut input);
        match Input::parse(&input) {
            Some(Input::Transfer { amount, memo }) => credit(&mut store, memo, amount)?,
            Some(Input::Operand(operand)) if operand.gas >= FINISH_GAS + DECODE_GAS * operand.output.len() as u64 => {
                let floor = start.saturating_sub(operand.gas) + FINISH_GAS;
                for leaf in apply(&mut store, &operand, slot, floor)?.into_iter().flatten() {
                    let bytes = leaf.to_bytes();
                    store.host.log(LOG_TARGET, &hex::encode(&bytes));
                    store.host.yield_hash(&tree.push(keccak256(&bytes)));
                }
            }
            _ => continue,
        }
        store.host.checkpoint();
    }
    Ok(())
}

/// Credits a transfer to the id in its memo.
fn credit(store: &mut Store<impl AccumulateHost>, memo: &Memo, amount: u64) -> Result<(), Corrupt> {
    let key = Key::account(memo.first_chunk().ok_or(Corrupt)?);
    let mut stored = store.get(&key);
    let Some(account) = stored.as_mut().map_err(|error| *error)? else {
        return if amount < storage_deposit::PENDING {
            Ok(())
        } else {
            store.put(&key, &Account::Pending { balance: amount })
        };
    };
    match account {
        Account::Pending { balance } => *balance = balance.saturating_add(amount),
        Account::Registered(rollup) => {
            rollup.balance = rollup.balance.saturating_add(amount);
            if matches!(rollup.stall, Some(Stall::Funds { needed }) if needed <= rollup.free()) {
                rollup.stall = None;
            }
        }
    }
    store.put(&key, account)
}

/// Applies one output, stopping at `floor` gas, and gives the leaves to yield.
fn apply(
    store: &mut Store<impl AccumulateHost>,
    operand: &Operand,
    slot: u32,
    floor: u64,
) -> Result<[Option<Leaf>; 2], Corrupt> {
    const NOTHING: [Option<Leaf>; 2] = [None, None];
    // Both are some hundred bytes, so they are used where they were decoded.
    let Ok(Output { rollup: id, outcome }) = &Output::from_bytes(operand.output) else { return Ok(NOTHING) };
    let key = Key::account(id);
    let mut stored = store.get(&key);
    let Some(account) = stored.as_mut().map_err(|error| *error)? else { return Ok(NOTHING) };
    let rollup = match (&mut *account, outcome) {
        (Account::Pending { balance }, Outcome::Register(config)) if config.authorizer == *operand.authorizer => {
            register(store, id, config, *balance)?;
            return Ok(NOTHING);
        }
        (Account::Registered(rollup), _) if rollup.authorizer == *operand.authorizer => rollup,
        _ => return Ok(NOTHING),
    };

    let mut update = RollupUpdate { store, id: *id, rollup, slot, floor, newest: None };
    let mut successor = None;
    match outcome {
        Outcome::Validated(range) if update.is_next(range) => update.extend(range, operand.segment_root)?,
        Outcome::Maintain => update.maintain()?,
        Outcome::Close(closing) => successor = update.close(closing.clone())?,
        Outcome::Validated(_) | Outcome::Register(_) | Outcome::Refused(_) => return Ok(NOTHING),
    }
    let newest = update.block_leaf();
    store.put(&key, account)?;
    Ok([newest, successor])
}

/// Turns a pending balance into a rollup, if it is enough.
fn register(store: &mut Store<impl AccumulateHost>, id: &Hash, config: &Config, balance: u64) -> Result<(), Corrupt> {
    let locked = storage_deposit::registration(config);
    let Some(oldest) = config.checkpoint.number.checked_add(1).filter(|_| locked <= balance) else { return Ok(()) };
    let rollup = Rollup {
        authorizer: config.authorizer,
        window: config.window,
        code_cache: config.code_cache,
        balance,
        locked,
        oldest,
        available: config.checkpoint.number,
        validated: config.checkpoint,
        removals: Queue::default(),
        code: Queue::default(),
        code_bytes: 0,
        stall: None,
        closing: None,
        l1_head: L1Head::default(),
    };
    store.put(&Key::config(id), config)?;
    store.put(&Key::account(id), &Account::Registered(rollup))
}
