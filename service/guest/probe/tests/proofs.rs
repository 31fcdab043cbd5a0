//! Real proofs in PolkaVM, by our verifier and by trie-db.

use std::fs::File;

use flate2::read::GzDecoder;
use jam_rollup_eth::{Account, Claims, Pool};
use program_build::Probe;
use reference_trie::{Proof, encode_proofs};
use serde_json::Value;

fn padded<const N: usize>(value: &Value) -> [u8; N] {
    hex::decode_to_array(format!("{:0>1$}", &value.as_str().unwrap()[2..], 2 * N)).unwrap()
}

#[test]
fn the_413_proofs_cost_far_less_than_with_trie_db() {
    let Some(path) = testkit::shared("rollup/data/proofs/op-mainnet/109279681.json.gz") else { return };
    let Some(probe) = Probe::for_test() else { return };
    let file: Value =
        serde_json::from_reader(std::io::BufReader::new(GzDecoder::new(File::open(path).unwrap()))).unwrap();
    let root = padded(&file["stateRoot"]);

    let (mut nodes, mut proofs, mut claims) = (Vec::new(), Vec::new(), Claims::new());
    for response in file["proofs"].as_array().unwrap() {
        let slots = response["storageProof"].as_array().unwrap();
        let paths = slots.iter().map(|slot| &slot["proof"]).chain([&response["accountProof"]]);
        nodes.extend(
            paths.flat_map(|path| path.as_array().unwrap()).map(|node| hex::decode(node.as_str().unwrap()).unwrap()),
        );
        let slots: Vec<_> = slots.iter().map(|slot| (padded(&slot["key"]), padded(&slot["value"]))).collect();
        let (address, nonce) = (padded(&response["address"]), u64::from_be_bytes(padded(&response["nonce"])));
        let [balance, storage_root, code_hash] =
            ["balance", "storageHash", "codeHash"].map(|key| padded(&response[key]));
        claims.add_proof(address, Account { nonce, balance, storage_root, code_hash }, slots.clone());
        proofs.push(Proof { address, nonce, balance, storage_root, code_hash, slots });
    }

    let (claims, witness) = (claims.encode(), Pool::from_iter(&nodes).witness(&[root]));
    let ours = [&root[..], &(claims.len() as u32).to_le_bytes(), &claims, &witness].concat();
    let theirs = encode_proofs(&root, nodes.iter().map(Vec::as_slice), &proofs);
    let [ours, theirs] = [("proofs", ours), ("trie_db_proofs", theirs)].map(|(name, input)| {
        let measured = probe.run(name, &input);
        println!("{name}: {} gas, {} bytes", measured.gas, input.len());
        assert_eq!(measured.output, [78u32.to_le_bytes(), 335u32.to_le_bytes()].concat());
        measured.gas
    });
    assert!(ours <= 22_500_000 && 19 * ours < 10 * theirs);
}
