//! Proof files built straight from the Gray Paper's formulas, around true state, with none of the prover's code.

use std::path::Path;

use alloy_primitives::{Keccak256, U256};
use jam_rollup_eth::{EMPTY_CODE_HASH, EMPTY_ROOT, Header};
use jam_rollup_service::wire::{Availability, BlockId, Config, Mode, Versioned};
use jam_rollup_tests::command::read_json;
use serde_json::{Value, json};

pub(crate) const SERVICE: u32 = 127;
pub(crate) const MESSAGE_PASSER: &str = "0x4200000000000000000000000000000000000016";

pub(crate) fn keccak(parts: &[&[u8]]) -> Vec<u8> {
    let mut hasher = Keccak256::new();
    parts.iter().for_each(|part| hasher.update(part));
    hasher.finalize().to_vec()
}

pub(crate) fn filler(label: &str, index: usize) -> Vec<u8> {
    keccak(&[label.as_bytes(), &index.to_le_bytes()])
}

pub(crate) fn text(bytes: impl AsRef<[u8]>) -> Value {
    hex::encode_prefixed(bytes).into()
}

pub(crate) fn bytes(text: &Value) -> Vec<u8> {
    hex::decode(text.as_str().unwrap()).unwrap()
}

pub(crate) fn word(quantity: &Value) -> Value {
    text(quantity.as_str().unwrap().parse::<U256>().unwrap().to_be_bytes::<32>())
}

/// The stored version 2 file.
pub(crate) fn anchored_sample() -> Value {
    serde_json::from_str(include_str!("anchored-v2.json")).unwrap()
}

/// Names a rollup in a proof. It is an anchored one if the proof has version 2.
pub(crate) fn set_rollup(proof: &mut Value, window: u32) {
    let (name, mode) = match proof["version"].as_u64() {
        Some(2) => ("anchored", Config::from_bytes(&bytes(&anchored_sample()["config"])).unwrap().mode),
        _ => ("proofs", Mode::Proofs),
    };
    let config = Config {
        chain_id: 10,
        mode,
        availability: Availability::Blocks,
        window,
        code_cache: 0,
        operator: [1; 20],
        authorizer: [2; 32],
        checkpoint: BlockId { number: 0, hash: [3; 32] },
    };
    proof["rollup"] = text(config.id());
    proof["config"] = text(config.to_bytes());
    proof["chainId"] = 10.into();
    proof["mode"] = name.into();
    proof["checkpoint"] = json!({ "number": 0, "hash": text([3; 32]) });
}

/// A proof, not yet tied to JAM, of each account and slot in a file of `eth_getProof` responses.
pub(crate) fn claims(path: &Path) -> Vec<Value> {
    let file = read_json(path);
    let rlp = bytes(&file["header"]);
    let header = Header::decode(&rlp).unwrap();
    // Some nodes also list embedded nodes, and the root of an empty trie.
    let hashed = |nodes: &Value| -> Vec<_> {
        nodes.as_array().unwrap().iter().filter(|node| bytes(node).len() >= 32).cloned().collect()
    };
    let or_empty = |hash: &Value, empty| if bytes(hash) == [0; 32] { text(empty) } else { hash.clone() };

    let mut proofs = Vec::new();
    for response in file["proofs"].as_array().unwrap() {
        let nonce = response["nonce"].as_str().unwrap().parse::<U256>().unwrap().to::<u64>();
        let (balance, code_hash) = (word(&response["balance"]), or_empty(&response["codeHash"], EMPTY_CODE_HASH));
        let mut proof = json!({
            "version": 1,
            "service": SERVICE,
            "block": { "number": header.number, "hash": text(header.hash()), "stateRoot": text(header.state_root) },
            "address": response["address"].as_str().unwrap().to_lowercase(),
            "account": {
                "exists": nonce > 0 || balance != text([0; 32]) || code_hash != text(EMPTY_CODE_HASH),
                "nonce": nonce,
                "balance": balance,
                "storageRoot": or_empty(&response["storageHash"], EMPTY_ROOT),
                "codeHash": code_hash,
            },
            "evidence": { "accountProof": hashed(&response["accountProof"]), "storageProof": [] },
        });
        set_rollup(&mut proof, 8);
        proofs.push(proof.clone());
        for slot in response["storageProof"].as_array().unwrap() {
            (proof["slot"], proof["value"]) = (word(&slot["key"]), word(&slot["value"]));
            proof["evidence"]["storageProof"] = hashed(&slot["proof"]).into();
            proofs.push(proof.clone());
        }
    }
    proofs
}

/// Puts a proof's block in a yield of `depth` levels, and gives that yield.
pub(crate) fn tie_to_yield(proof: &mut Value, position: usize, depth: usize) -> Vec<u8> {
    let block = &proof["block"];
    let number = |block: &Value| block["number"].as_u64().unwrap().to_be_bytes();
    let fields = [&bytes(&proof["rollup"])[..], &number(block), &bytes(&block["hash"]), &bytes(&block["stateRoot"])];
    let leaf = match proof.get("l1Head") {
        None => keccak(&[&[0], &fields.concat()]),
        Some(head) => keccak(&[&[3], &fields.concat(), &number(head), &bytes(&head["hash"])]),
    };
    let siblings: Vec<_> = (0..depth).map(|level| filler("rollups", level)).collect();
    proof["evidence"]["leaf"] = json!({ "position": position, "siblings": texts(&siblings) });
    climb(leaf, position, &siblings, &[1])
}

pub(crate) fn texts(items: &[Vec<u8>]) -> Value {
    items.iter().map(text).collect()
}

/// Folds a path that names its own sides.
pub(crate) fn climb(start: Vec<u8>, position: usize, siblings: &[Vec<u8>], tag: &[u8]) -> Vec<u8> {
    siblings.iter().enumerate().fold(start, |node, (level, sibling)| match position >> level & 1 {
        0 => keccak(&[tag, &node, sibling]),
        _ => keccak(&[tag, sibling, &node]),
    })
}

pub(crate) fn yield_leaf(service: u32, hash: &[u8]) -> Vec<u8> {
    [&service.to_le_bytes(), hash].concat()
}

/// The paper's node function `N`.
pub(crate) fn node(leaves: &[Vec<u8>]) -> Vec<u8> {
    let (left, right) = leaves.split_at(leaves.len().div_ceil(2));
    if right.is_empty() { left[0].clone() } else { keccak(&[b"node", &node(left), &node(right)]) }
}

/// The paper's trace function `T`, but from the bottom up.
fn trace(leaves: &[Vec<u8>], index: usize) -> Vec<Vec<u8>> {
    match leaves.split_at(leaves.len().div_ceil(2)) {
        (_, []) => Vec::new(),
        (left, right) if index < left.len() => [trace(left, index), vec![node(right)]].concat(),
        (left, right) => [trace(right, index - left.len()), vec![node(left)]].concat(),
    }
}

/// Gives a proof the path of one of a block's yields, and gives the block's root.
pub(crate) fn tie_to_block(proof: &mut Value, leaves: &[Vec<u8>], index: usize) -> Vec<u8> {
    proof["evidence"]["yields"] =
        json!({ "index": index, "count": leaves.len(), "siblings": texts(&trace(leaves, index)) });
    if let [leaf] = leaves { keccak(&[leaf]) } else { node(leaves) }
}

/// Puts a block's root in a mountain of this height, among other peaks.
pub(crate) fn tie_to_range(proof: &mut Value, root: Vec<u8>, height: usize, lower: usize, higher: usize) {
    let position = 0x2d2d_2d2d % (1 << height);
    let siblings: Vec<_> = (0..height).map(|level| filler("mountain", level)).collect();
    // The lowest peak may be one block without yields, whose root is zeros.
    let lower: Vec<_> = (0..lower).map(|index| if index == 0 { vec![0; 32] } else { filler("lower", index) }).collect();
    let higher: Vec<_> = (0..higher).map(|index| filler("higher", index)).collect();
    proof["evidence"]["mountain"] = json!({
        "position": position, "siblings": texts(&siblings), "lowerPeaks": texts(&lower), "higherPeaks": texts(&higher),
    });
    let peaks = lower.into_iter().chain([climb(root, position, &siblings, &[])]).chain(higher);
    proof["beefyRoot"] = text(peaks.reduce(|folded, next| keccak(&[b"peak", &folded, &next])).unwrap());
}

/// Completes a proof in a JAM block where ours is yield `index` of `count`, in a range of about 20 million blocks.
pub(crate) fn tied(mut proof: Value, index: usize, count: usize) -> Value {
    let ours = tie_to_yield(&mut proof, 5, 3);
    let other = |at| yield_leaf(if at < index { 0 } else { 1 << 24 }, &filler("yield", at));
    let mut leaves: Vec<_> = (0..count).map(other).collect();
    leaves[index] = yield_leaf(SERVICE, &ours);
    let root = tie_to_block(&mut proof, &leaves, index);
    tie_to_range(&mut proof, root, 20, 6, 2);
    proof
}

/// The same claim as a version 2 proof, of an anchored rollup that relies on this L1 block.
pub(crate) fn anchored(mut proof: Value, l1_head: &Value) -> Value {
    (proof["version"], proof["l1Head"]) = (2.into(), l1_head.clone());
    set_rollup(&mut proof, 8);
    let [index, count] = ["index", "count"].map(|name| proof["evidence"]["yields"][name].as_u64().unwrap() as usize);
    tied(proof, index, count)
}

pub(crate) fn edit(proof: &Value, change: impl FnOnce(&mut Value)) -> Value {
    let mut proof = proof.clone();
    change(&mut proof);
    proof
}
