//! `profile`, on the embedded blob.

use std::fs;

use jam_rollup_tests::command::{fixture, jam_rollup, validate};
use serde_json::Value;

fn share(profile: &Value, work: &str) -> f64 {
    let group = profile["groups"].as_array().unwrap().iter().find(|group| group["work"] == work);
    group.map_or(0.0, |group| group["gas"].as_f64().unwrap() / profile["refineGas"].as_f64().unwrap())
}

#[test]
fn an_exported_package_has_the_profile_of_its_blocks_and_whole_call_stacks() {
    let (folder, blocks) = (tempfile::tempdir().unwrap(), fixture("demo/witness"));
    let chain = fixture("demo/rollup.json");
    let [exported, graph, folded] = ["1.refine.json", "gas.svg", "gas.txt"].map(|name| folder.path().join(name));
    let verdict = validate("--chain {} --export {}", &[&chain, &folder.path(), &blocks]);
    let gas = verdict["packages"][0]["refineGas"].as_u64().unwrap();

    let profile = jam_rollup("profile --json --chain {} {}", &[&chain, &blocks]).json(0);
    assert_eq!(profile["refineGas"], gas);
    assert!(["keccak", "signatures", "trie", "evm"].iter().all(|work| share(&profile, work) > 0.005), "{profile}");
    let again = jam_rollup("profile --json --flame-graph {} --folded {} {}", &[&graph, &folded, &exported]).json(0);
    assert_eq!(again, profile);

    assert!(fs::read_to_string(graph).unwrap().contains("<title>jam_rollup_keccak_squeeze: "));
    let (mut all, mut whole) = (0, 0);
    for line in fs::read_to_string(folded).unwrap().lines() {
        let (stack, gas) = line.rsplit_once(' ').unwrap();
        let gas: u64 = gas.parse().unwrap();
        all += gas;
        whole += if stack.split(';').next().unwrap().contains("refine_ext") { gas } else { 0 };
    }
    assert!(all.abs_diff(gas) < gas / 1000 && whole > gas / 100 * 99, "{all} and {whole} of {gas}");

    let other = folder.path().join("other.symbols");
    fs::write(&other, format!("symbols 1 {}\n", "00".repeat(32))).unwrap();
    jam_rollup("profile --symbols {} {}", &[&other, &exported]).assert_error("but the symbols are those of 0x0000");
    jam_rollup("profile {} {}", &[&exported, &blocks]).assert_error("not both");
    fs::write(&exported, "{").unwrap();
    jam_rollup("profile {}", &[&exported]).assert_error("1.refine.json: EOF");
}

/// The file's nodes and distinct keys take 4,898 permutations, whose gas the probe's tests bound.
#[test]
fn keccaks_share_of_real_proofs_is_what_their_size_implies() {
    let Some(file) = testkit::shared("rollup/data/proofs/op-mainnet/109279681.json.gz") else { return };
    let profile = jam_rollup("profile --json --availability headers {}", &[&file]).json(0);
    let per_permutation = share(&profile, "keccak") * profile["refineGas"].as_f64().unwrap() / 4898.0;
    assert!((4150.0..4450.0).contains(&per_permutation), "{per_permutation}");
}

#[test]
fn a_refused_block_is_profiled_and_reported() {
    let (chain, lie) = (fixture("demo/rollup.json"), fixture("demo-lie/witness"));
    let ran = jam_rollup("profile --chain {} {}", &[&chain, &lie]);
    assert!(ran.code == 1 && ran.stdout.contains("Keccak") && ran.stderr.contains("block 12"), "{ran:?}");
}
