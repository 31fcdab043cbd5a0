//! How far back the Solidity verifier can check an L1 head, by each of its routes.

use jam_rollup_fixtures::{ALICE, STORE};
use serde_json::{Value, json};

use crate::{
    demo::*,
    ethereum::{Ethereum, HISTORY, verification},
    world::*,
};

const HOLDS: Option<&str> = None;
const UNKNOWN: Option<&str> = Some("UnknownL1Block");
const WRONG: Option<&str> = Some("WrongL1Hash");

/// Requires one answer of all three functions, to proofs that are true but for their L1 head.
#[track_caller]
fn expect(ethereum: &mut Ethereum, head: &Value, error: Option<&str>) {
    for proof in [demo(ALICE, Value::Null), demo(STORE, number(1)), withdrawal(8)] {
        assert_eq!(ethereum.call(verification(&anchored(proof, head)))["error"].as_str(), error, "{head}");
    }
}

#[track_caller]
fn assert_known(ethereum: &mut Ethereum, head: &Value) {
    assert_eq!(ethereum.call(("l1Hash", json!([head["number"]])))["result"], head["hash"]);
    expect(ethereum, head, HOLDS);
    expect(ethereum, &edit(head, |head| head["hash"] = number(7)), WRONG);
    expect(ethereum, &edit(head, |head| head["hash"] = number(0)), WRONG);
}

#[track_caller]
fn assert_unknown(ethereum: &mut Ethereum, head: &Value) {
    assert_eq!(ethereum.call(("l1Hash", json!([head["number"]])))["result"], number(0));
    expect(ethereum, head, UNKNOWN);
    expect(ethereum, &edit(head, |head| head["hash"] = number(0)), UNKNOWN);
    assert_eq!(ethereum.call(save(head))["error"].as_str(), UNKNOWN);
}

fn save(head: &Value) -> (&'static str, Value) {
    ("saveL1Hash", json!([head["number"]]))
}

/// Replaces the code of EIP-2935's contract, and gives what it was.
fn set_history(ethereum: &mut Ethereum, code: Value) -> Value {
    let before = ethereum.rpc("eth_getCode", json!([HISTORY, "latest"]));
    ethereum.rpc("anvil_setCode", json!([HISTORY, code]));
    before
}

/// Mines until `head` is `age` blocks old. Anvil is far quicker while it does not record the new blocks' hashes.
fn age(ethereum: &mut Ethereum, head: &Value, age: u64) {
    let code = set_history(ethereum, "0x".into());
    let blocks = head["number"].as_u64().unwrap() + age - ethereum.latest();
    ethereum.mine(blocks);
    set_history(ethereum, code);
}

#[test]
fn without_eip_2935_a_block_is_known_for_256_blocks_unless_it_is_saved() {
    let Some(mut ethereum) = Ethereum::start() else { return };
    let ethereum = &mut ethereum;
    set_history(ethereum, "0x".into());
    let (saved, head) = (ethereum.head(1), ethereum.head(2));
    ethereum.send(save(&saved));
    age(ethereum, &head, 256);
    assert_known(ethereum, &head);
    ethereum.mine(1);
    assert_unknown(ethereum, &head);
    assert_known(ethereum, &saved);

    // Neither a revert with the true hash as its data, nor a longer answer that starts with it, counts.
    let hash = &head["hash"].as_str().unwrap()[2..];
    for (ending, error) in [("60205ffd", UNKNOWN), ("60405ff3", UNKNOWN), ("60205ff3", HOLDS)] {
        set_history(ethereum, format!("0x7f{hash}5f52{ending}").into());
        expect(ethereum, &head, error);
    }
}

#[test]
fn with_eip_2935_a_block_is_known_for_8191_blocks_unless_it_is_saved() {
    let Some(mut ethereum) = Ethereum::start() else { return };
    let ethereum = &mut ethereum;
    ethereum.mine(2);
    let [saved_early, saved_late, head] = [1, 2, 3].map(|number| ethereum.head(number));
    ethereum.send(save(&saved_early));
    age(ethereum, &head, 257);
    assert_known(ethereum, &head);
    ethereum.send(save(&saved_late));
    age(ethereum, &head, 8191);
    assert_known(ethereum, &head);
    ethereum.mine(1);
    assert_unknown(ethereum, &head);
    // To save a hash again, when the EVM no longer sees it, must not erase it.
    ethereum.send(save(&saved_early));
    assert_known(ethereum, &saved_early);
    assert_known(ethereum, &saved_late);
}

#[test]
fn the_current_block_and_later_ones_are_unknown() {
    let Some(mut ethereum) = Ethereum::start() else { return };
    let ethereum = &mut ethereum;
    let current = ethereum.head(2);
    assert_unknown(ethereum, &current);
    // Even where the contract at EIP-2935's address gives this hash for every number.
    let hash = &current["hash"].as_str().unwrap()[2..];
    set_history(ethereum, format!("0x7f{hash}5f5260205ff3").into());
    for number in [2, 3, 1u64 << 52] {
        assert_unknown(ethereum, &edit(&current, |head| head["number"] = number.into()));
    }
    ethereum.mine(1);
    assert_known(ethereum, &current);
}
