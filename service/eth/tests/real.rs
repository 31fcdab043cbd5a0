//! Recorded headers, bodies, proofs and witnesses.

use std::{
    collections::BTreeSet,
    fs,
    io::Read,
    path::{Path, PathBuf},
};

use jam_rollup_eth::*;
use serde_json::Value;

fn files(folder: &str) -> Option<Vec<PathBuf>> {
    let list = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    Some(list(testkit::shared("rollup/data")?.join(folder)).flat_map(list).collect())
}

fn read(path: &Path) -> Value {
    let mut text = Vec::new();
    flate2::read::GzDecoder::new(fs::File::open(path).unwrap()).read_to_end(&mut text).unwrap();
    serde_json::from_slice(&text).unwrap()
}

fn bytes(value: &Value) -> Vec<u8> {
    hex::decode(value.as_str().unwrap()).unwrap()
}

fn all_bytes(value: &Value) -> Vec<Vec<u8>> {
    value.as_array().unwrap().iter().map(bytes).collect()
}

fn padded<const N: usize>(value: &Value) -> [u8; N] {
    hex::decode_to_array(format!("{:0>1$}", &value.as_str().unwrap()[2..], 2 * N)).unwrap()
}

fn account(response: &Value) -> Account {
    let [balance, storage_root, code_hash] = ["balance", "storageHash", "codeHash"].map(|key| padded(&response[key]));
    Account { nonce: u64::from_be_bytes(padded(&response["nonce"])), balance, storage_root, code_hash }
}

fn add(response: &Value, pool: &mut Pool, claims: &mut Claims) {
    let slots = response["storageProof"].as_array().unwrap();
    pool.extend(slots.iter().map(|slot| &slot["proof"]).chain([&response["accountProof"]]).flat_map(all_bytes));
    let slots = slots.iter().map(|slot| (padded(&slot["key"]), padded(&slot["value"])));
    claims.add_proof(padded(&response["address"]), account(response), slots);
}

#[allow(clippy::result_large_err)]
fn check(pool: &Pool, root: &Hash, claims: &Claims) -> Result<Counts, ClaimFault> {
    Witness::decode(&pool.witness(&[*root])).unwrap().check(root, &claims.encode())
}

#[test]
fn every_recorded_proof_holds() {
    let Some(files) = files("proofs") else { return };
    assert!(files.len() >= 20);
    for path in files {
        let file = read(&path);
        let header = bytes(&file["header"]);
        let header = Header::decode(&header).unwrap();
        assert_eq!(header.hash(), padded(&file["blockHash"]));

        let (mut pool, mut claims) = (Pool::new(), Claims::new());
        let (mut accounts, mut slots) = (BTreeSet::new(), BTreeSet::new());
        for response in file["proofs"].as_array().unwrap() {
            add(response, &mut pool, &mut claims);
            let address = padded::<20>(&response["address"]);
            accounts.insert(address);
            slots.extend(
                response["storageProof"].as_array().unwrap().iter().map(|slot| (address, padded::<32>(&slot["key"]))),
            );
        }
        let expected = Counts { accounts: accounts.len() as u32, slots: slots.len() as u32 };
        assert_eq!(check(&pool, header.state_root, &claims), Ok(expected), "{}", path.display());
    }
}

#[test]
fn the_proofs_of_the_execution_apis_hold() {
    let Some(folder) = testkit::shared("rollup/data/ethereum-tests/execution-apis") else { return };
    let result = |path: PathBuf| {
        let text = fs::read_to_string(path).unwrap();
        serde_json::from_str::<Value>(text.split_once("<< ").unwrap().1).unwrap()["result"].take()
    };
    let root = padded(&result(folder.join("eth_getBlockByNumber/get-latest.io"))["stateRoot"]);
    let cases: Vec<_> = fs::read_dir(folder.join("eth_getProof")).unwrap().collect();
    assert_eq!(cases.len(), 4);
    for case in cases {
        let (mut pool, mut claims) = (Pool::new(), Claims::new());
        add(&result(case.unwrap().path()), &mut pool, &mut claims);
        assert_eq!(check(&pool, &root, &claims).unwrap().accounts, 1);
    }
}

#[test]
fn a_cut_proof_proves_nothing_and_an_appended_leaf_changes_nothing() {
    let Some(path) = testkit::shared("rollup/data/proofs/op-mainnet/109279681.json.gz") else { return };
    let file = read(&path);
    let root = padded(&file["stateRoot"]);
    for response in file["proofs"].as_array().unwrap().iter().filter(|response| account(response).nonce == 1).take(10) {
        let (address, mut proof) = (padded(&response["address"]), all_bytes(&response["accountProof"]));
        let mut absence = Claims::new();
        absence.add_proof(address, Account::EMPTY, []);
        for kept in 0..proof.len() {
            let hash = reference_trie::keccak(&proof[kept]);
            let missing = ClaimFault::MissingNode { account: AccountKey::Address(address), slot: None, hash };
            assert_eq!(check(&Pool::from_iter(&proof[..kept]), &root, &absence), Err(missing));
        }

        let mut forged = proof.last().unwrap().clone();
        *forged.last_mut().unwrap() ^= 1;
        proof.push(forged);
        let (mut lie, mut claims) = (account(response), Claims::new());
        lie.code_hash[31] ^= 1;
        claims.add_proof(address, lie, []);
        let fault = check(&Pool::from_iter(&proof), &root, &claims).unwrap_err();
        assert!(matches!(fault, ClaimFault::FalseAccount { field: AccountField::CodeHash, .. }));
    }
}

#[test]
fn every_recorded_block_and_witness_holds() {
    let Some(files) = files("witness") else { return };
    assert!(files.len() >= 42);
    for path in files {
        let file = read(&path);
        let (header, parent) = (bytes(&file["header"]), bytes(&file["parentHeader"]));
        let (header, parent) = (Header::decode(&header).unwrap(), Header::decode(&parent).unwrap());
        assert_eq!((header.hash(), *header.parent_hash), (padded(&file["blockHash"]), parent.hash()));
        assert_eq!(file["number"], header.number);

        let block = Block::encode(&header, &all_bytes(&file["transactions"]));
        assert_eq!(ordered_root(&Block::decode(&block).unwrap().transactions), *header.transactions_root);
        assert_eq!(ordered_root(&all_bytes(&file["receipts"])), *header.receipts_root);

        let (pool, mut claims) = (Pool::from_iter(all_bytes(&file["witness"]["state"])), Claims::new());
        claims.add_revealed(&pool, parent.state_root).unwrap();
        let counts = check(&pool, parent.state_root, &claims).unwrap();
        assert!(counts.accounts > 0 && counts.slots > 0, "{}", path.display());
    }
}

#[test]
fn ethereums_headers_link() {
    let Some(path) = testkit::shared("rollup/data/blocks/ethereum-sepolia/headers-6582895-6582975.json") else {
        return;
    };
    let entries: Vec<Value> = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    for [parent, entry] in entries.array_windows() {
        let bytes = bytes(&entry["rlp"]);
        let header = Header::decode(&bytes).unwrap();
        assert_eq!((*header.parent_hash, header.hash()), (padded(&parent["hash"]), padded(&entry["hash"])));
    }
}
