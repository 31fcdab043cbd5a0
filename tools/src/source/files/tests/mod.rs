mod responses;

use std::{fs, io::Write, path::Path};

use alloy_primitives::keccak256;
use flate2::{Compression, write::GzEncoder};
use futures::executor::block_on;
use rand::{Rng, SeedableRng, seq::SliceRandom};
use serde_json::{Value, json};

use super::*;
use crate::source::decode::Header;

const BODY: BlockData = BlockData::Proofs { body: true };
const HEADER: BlockData = BlockData::Proofs { body: false };

fn data(path: &str) -> Option<PathBuf> {
    testkit::shared(&format!("rollup/data/{path}"))
}

fn read(path: &Path) -> Value {
    serde_json::from_str(&Input::named(path).text().unwrap()).unwrap()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn memory(files: &[(&str, &[u8])]) -> Result<Files> {
    Files::from_memory(files.iter().map(|(name, bytes)| (name.to_string(), Bytes::copy_from_slice(bytes))))
}

fn only(bytes: impl AsRef<[u8]>, data: &BlockData) -> Result<RollupBlock> {
    let files = memory(&[("file", bytes.as_ref())])?;
    files.index.load(*files.range.start(), data)
}

/// The numbers that load, and the first error.
fn walk(files: &Files) -> (Vec<u64>, Option<SourceError>) {
    let mut numbers = Vec::new();
    let error = files.range.clone().find_map(|n| files.index.load(n, &HEADER).map(|_| numbers.push(n)).err());
    (numbers, error)
}

/// A proofs file with no proofs, for a header that has only what a source reads.
fn tiny(number: u64, chain: u64, mark: u8) -> Vec<u8> {
    let mut header = rlp::RlpStream::new_list(9);
    (0..8).for_each(|_| _ = header.append(&&[mark; 32][..]));
    header.append(&number);
    json!({"chainId": chain, "header": hex::encode_prefixed(header.out()), "proofs": []}).to_string().into_bytes()
}

#[test]
fn every_real_file_decodes_and_every_body_has_its_root() {
    let Some(root) = data("") else { return };
    let (mut blocks, mut bodies) = (0, 0);
    for folder in ["blocks", "proofs", "witness"].iter().flat_map(|kind| fs::read_dir(root.join(kind)).unwrap()) {
        let Ok(files) = Files::open(&[folder.unwrap().path()]) else { continue };
        assert!(files.index.broken.is_empty() && files.index.unplaced.is_empty(), "{:?}", files.notices);
        for &number in files.index.blocks.keys() {
            blocks += 1;
            let block = files.index.load(number, &BODY).or_else(|error| {
                assert_eq!(error.kind, ErrorKind::NoBody, "{error}");
                files.index.load(number, &HEADER)
            });
            let block = block.unwrap();
            let header = Header::from_rlp(block.header).unwrap();
            if let Some(body) = block.transactions {
                assert_eq!(jam_rollup_eth::ordered_root(&body), header.transactions_root, "{}", block.origin);
                bodies += 1;
            }
            if let Some(witness) = block.witness {
                assert_eq!(keccak256(witness.headers.last().unwrap()), header.parent_hash);
                assert_eq!(witness.headers.last(), block.parent_header.as_ref());
            }
        }
    }
    assert!(blocks >= 166 && bodies >= 79, "{blocks} blocks, {bodies} bodies");
}

#[test]
fn the_way_a_file_is_saved_changes_nothing() {
    let Some(path) = data("proofs/arbitrum-sepolia/117201326.json.gz") else { return };
    let mut file = read(&path);
    file["proofs"][0]["storageProof"][0]["key"] = format!("0x{:064x}", 0xab).into();
    let text = serde_json::to_string_pretty(&file).unwrap();
    let clean = only(&text, &HEADER).unwrap();
    assert_eq!(clean.proofs[0].slots[0].key, B256::with_last_byte(0xab));

    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{text}");
    let upper = text.split('"').map(|part| if part.starts_with("0x") { part.to_uppercase() } else { part.into() });
    let variants = [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        gzip(&utf16(&marked, u16::to_le_bytes)),
        gzip(&gzip(text.as_bytes())),
        [gzip(&text.as_bytes()[..99]), gzip(&text.as_bytes()[99..])].concat(),
        text.replace('\n', "\r\n").into_bytes(),
        upper.collect::<Vec<_>>().join("\"").into_bytes(),
        text.replace(&format!("0x{:064x}", 0xab), "0xab").into_bytes(),
        text.replace("421614", "\"0x66eee\"").into_bytes(),
        [b"{\"note\": \"caf\xe9\",", &text.as_bytes()[1..]].concat(),
    ];
    for (index, variant) in variants.iter().enumerate() {
        assert_eq!(only(variant, &HEADER).as_ref(), Ok(&clean), "variant {index}");
        assert_eq!(memory(&[("file", variant)]).unwrap().chain_id(), Some(421614));
    }
}

#[test]
fn every_shape_of_witness_gives_the_same_block() {
    let (Some(path), Some(parent)) =
        (data("witness/op-mainnet/109279688.json.gz"), data("blocks/op-mainnet/109279687.json"))
    else {
        return;
    };
    let mut file = read(&path);
    let clean = only(file.to_string(), &BODY).unwrap();
    let by_hash = |items: &[Bytes]| -> Value {
        items.iter().map(|item| (keccak256(item).to_string(), Value::from(item.to_string()))).collect()
    };
    let witness = clean.witness.as_ref().unwrap();
    let parent = read(&parent);
    file["witness"] = json!({
        "state": by_hash(&witness.state), "codes": by_hash(&witness.codes), "keys": null, "headers": [parent, parent],
    });
    assert_eq!(only(file.to_string(), &BODY).unwrap(), clean);
    file["witness"] = json!({"jsonrpc": "2.0", "id": 1, "result": file["witness"]});
    file["parentHeader"] = Value::Null;
    assert_eq!(only(file.to_string(), &BODY).unwrap(), clean);
}

#[test]
fn a_false_body_is_passed_on_and_a_false_header_is_not() {
    let Some(path) = data("blocks/arbitrum-one/150000000.json") else { return };
    let block = read(&path);
    let changed = |pointer: &str, value: &str| {
        let mut block = block.clone();
        *block.pointer_mut(pointer).unwrap() = value.into();
        json!({"jsonrpc": "2.0", "id": 1, "result": block}).to_string()
    };
    let mut shortened = block.clone();
    shortened["transactions"].as_array_mut().unwrap().pop();
    let (clean, forged) = (block.to_string(), shortened.to_string());
    let forged_body = only(&forged, &BODY).unwrap().transactions;
    assert_ne!(forged_body, only(&clean, &BODY).unwrap().transactions);
    let both = memory(&[("a", clean.as_bytes()), ("b", forged.as_bytes()), ("c", clean.as_bytes())]).unwrap();
    assert_eq!(both.index.load(150000000, &BODY).unwrap().transactions, forged_body);

    for pointer in ["/gasUsed", "/transactions/1/value"] {
        let error = only(changed(pointer, "0x1"), &BODY).unwrap_err();
        assert_eq!((error.kind, error.block), (ErrorKind::HashMismatch, Some(150000000)));
    }

    let unknown = changed("/transactions/1/type", "0x7b");
    assert!(only(&unknown, &HEADER).is_ok());
    let error = only(&unknown, &BODY).unwrap_err();
    assert!(error.kind == ErrorKind::UnknownTransaction && error.to_string().contains("0x7b"), "{error}");
}

#[test]
fn files_are_joined_by_block() {
    let Some(root) = data("") else { return };
    let paths = ["proofs/op-mainnet/109279681.json.gz", "blocks/op-mainnet", "blocks/op-mainnet/109279681.json"];
    let files = Files::open(&paths.map(|path| root.join(path))).unwrap();
    let block = files.index.load(109279681, &BODY).unwrap();
    assert_eq!((block.proofs.len(), block.transactions.unwrap().len()), (78, 12));
    assert_eq!(block.origin.matches("109279681").count(), 2);
    assert_eq!(files.index.load(109279611, &BODY).unwrap_err().kind, ErrorKind::NoBody);
    assert!(!block_on(files.capabilities(109279681..=109279681)).unwrap().execute);
}

#[test]
fn gaps_and_conflicts_surface_at_their_block() {
    let files = memory(&[("c", &tiny(7, 1, 0)), ("a", &tiny(4, 1, 0)), ("b", &tiny(5, 1, 0))]).unwrap();
    let (numbers, error) = walk(&files);
    assert_eq!(numbers, [4, 5]);
    assert_eq!(
        error.unwrap().to_string(),
        "block 6: no file holds it: there is a gap between block 5 (b) and block 7 (c)"
    );

    let (numbers, error) =
        walk(&memory(&[("a", &tiny(4, 1, 0)), ("b", &tiny(5, 1, 0)), ("c", &tiny(5, 1, 1))]).unwrap());
    assert_eq!((numbers, error.unwrap().kind), (vec![4], ErrorKind::Conflict));
    assert_eq!(memory(&[("a", &tiny(4, 1, 0)), ("b", &tiny(5, 2, 0))]).unwrap_err().kind, ErrorKind::Conflict);
}

#[test]
fn a_broken_file_costs_no_earlier_block() {
    let (whole, packed) = (tiny(102, 1, 0), gzip(&tiny(102, 1, 0)));
    let null = br#"{"jsonrpc":"2.0","id":1,"result":null}"#;
    let cases: [(_, &[u8], &[u64], _); 10] = [
        ("x", br#"{"number": "0x66", "parentH"#, &[100, 101], Some(102)),
        ("102.json", br#"{"number": "0x1", "parentH"#, &[100, 101], Some(102)),
        ("x", &whole[..whole.len() - 3], &[100, 101], Some(102)),
        ("x", &packed[..packed.len() - 3], &[100, 101], Some(102)),
        ("chain-10-block-102.json", &whole[..20], &[100, 101], Some(102)),
        ("102.json", b"", &[100, 101], Some(102)),
        ("102.json", null, &[100, 101], Some(102)),
        ("104.json", b"{", &[100, 101, 102, 103], Some(104)),
        ("copy 2.json", b"{", &[100, 101, 102, 103], None),
        ("notes.json", b"[]", &[100, 101, 102, 103], None),
    ];
    let good: Vec<_> = (100..104).map(|number| tiny(number, 1, 0)).collect();
    for (name, bytes, before, block) in cases {
        let all: Vec<_> = [(name, bytes)].into_iter().chain(good.iter().map(|bytes| ("good", &bytes[..]))).collect();
        let (numbers, error) = walk(&memory(&all).unwrap());
        let error = error.unwrap();
        assert_eq!((&numbers[..], error.block), (before, block), "{error}");
        assert!(error.to_string().starts_with(name), "{error}");
    }
    assert_eq!(["7.json", "utf16.json"].map(|name| memory(&[(name, b"{")]).unwrap_err().block), [Some(7), None]);
    let (numbers, error) = walk(&memory(&[("a", &good[0]), ("x", b"{"), ("c", &good[2])]).unwrap());
    assert_eq!((numbers, error.unwrap().kind), (vec![100], ErrorKind::Unreadable));
}

#[test]
fn other_files_in_a_folder_are_skipped_with_a_notice() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| fs::write(folder.path().join(name), bytes).unwrap();
    fs::create_dir(folder.path().join("more")).unwrap();
    write("1.json", &tiny(1, 1, 0));
    write("more/no name", &gzip(&tiny(2, 1, 0)));
    write("README.md", b"# Blocks");
    write("._1.json", b"\0\x05\x16\x07");
    write("index.json", b"[{}]");
    let files = Files::open(&[folder.path().into()]).unwrap();
    assert_eq!(walk(&files), (vec![1, 2], None));
    let expected = [("(JSON that", "index.json"), ("(hidden)", "._1.json"), ("(not JSON)", "README.md")];
    assert_eq!(files.notices.len(), expected.len());
    for (notice, (reason, name)) in files.notices.iter().zip(expected) {
        assert!(notice.contains(reason) && notice.ends_with(name), "{notice}");
    }

    let named = Files::open(&[folder.path().into(), folder.path().join("index.json")]).unwrap();
    assert_eq!(walk(&named).1.unwrap().kind, ErrorKind::Malformed);
    write("1.json", &tiny(1, 1, 1));
    assert!(walk(&files).1.unwrap().to_string().contains("changed"));
}

#[test]
fn limits_are_enforced() {
    let bomb = gzip(&vec![b' '; 1 << 20]).repeat(1024);
    assert_eq!(only(bomb, &HEADER).unwrap_err().kind, ErrorKind::Limit);
    assert_eq!(only("[".repeat(1 << 20), &HEADER).unwrap_err().kind, ErrorKind::Limit);
    let large = tempfile::NamedTempFile::new().unwrap();
    large.as_file().set_len(1 << 34).unwrap();
    assert_eq!(Files::open(&[large.path().into()]).unwrap_err().kind, ErrorKind::Limit);
}

#[test]
fn a_damaged_block_is_an_error_or_keeps_its_hash() {
    let Some(path) = data("blocks/base/100.json") else { return };
    let text = fs::read(path).unwrap();
    let hash = only(&text, &BODY).unwrap().hash;
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for _ in 0..500 {
        let mut damaged = text.clone();
        let at = random.random_range(0..text.len());
        match random.random_range(0..3) {
            0 => damaged.truncate(at),
            1 => damaged[at] = random.random(),
            _ => damaged[at] = b"{}[]\",:\\0f"[random.random_range(0..10)],
        }
        match only(&damaged, &BODY) {
            Ok(block) => assert_eq!(block.hash, hash),
            Err(error) => assert!(error.to_string().starts_with("file"), "{error}"),
        }
    }
}
