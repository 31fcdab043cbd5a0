//! What each fuzz target does with its bytes. A panic is a finding.

mod accumulate;
mod l1;
mod refine;

use std::sync::LazyLock;

pub use accumulate::operands;
use jam_rollup::{
    exit::{Proof, Trust},
    source::{self, BlockData, Head},
    text::Hex,
};
use jam_rollup_crypto::keccak256;
use jam_rollup_eth::{Block, Claims, Header, Pool, State, Witness, ordered_root};
pub use l1::l1_receipts;
pub use refine::{l1_witness, payloads, witness};
use tokio::runtime::{Builder, Runtime};

/// Separates the parts of an input. Unlike a length, it survives insertions.
pub const SEPARATOR: &[u8; 4] = b"\xa5|\x5a|";

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Builder::new_current_thread().build().expect("it starts"));

fn parts(mut data: &[u8]) -> Vec<&[u8]> {
    let mut parts = Vec::new();
    while let Some(at) = data.windows(SEPARATOR.len()).position(|window| window == SEPARATOR) {
        parts.push(&data[..at]);
        data = &data[at + SEPARATOR.len()..];
    }
    parts.push(data);
    parts
}

/// Headers and blocks. Whatever decodes has exactly one encoding.
pub fn headers(data: &[u8]) {
    if let Ok(header) = Header::decode(data) {
        assert_eq!(header.bytes(), data);
    }
    if let Ok(block) = Block::decode(data) {
        assert_eq!(Block::encode(&block.header, &block.transactions), data);
    }
}

/// Raw nodes as a node gives them, the root first. What the builder says they reveal, the verifier never calls false.
pub fn trie_nodes(data: &[u8]) {
    let nodes = parts(data);
    let (pool, root) = (Pool::from_iter(&nodes), keccak256(nodes[0]));
    let flat = pool.witness(&[root]);
    let mut claims = Claims::new();
    if claims.add_revealed(&pool, &root).is_ok()
        && let Err(fault) = Witness::decode(&flat).expect("the encoder's output decodes").check(&root, &claims.encode())
    {
        assert!(!fault.is_false(), "{fault}");
    }
    // Writes that make branches split and collapse, over both forms of the nodes.
    let [pooled, sent] = [Ok(State::over_pool(&pool, &root)), State::new(&flat, &root)].map(|state| {
        let mut state = state.ok()?;
        for index in 0..4 {
            let address = [data.get(index).copied().unwrap_or_default(); 20];
            state.account(&address).ok()?;
            state.set_slot(&address, &[index as u8; 32], &[index as u8 & 1; 32]).ok()?;
            state.root().ok()?;
            state.delete_account(&address).ok()?;
        }
        state.root().ok()
    });
    assert!(pooled.is_none() || sent.is_none() || pooled == sent);
}

/// An exit proof. Nothing verifies against a root that was never made.
pub fn proof_files(data: &[u8]) {
    let Ok(proof) = Proof::from_json(&String::from_utf8_lossy(data)) else { return };
    let json = serde_json::to_value(&proof).expect("a proof is JSON");
    let hash = |key| serde_json::from_value::<Hex>(json[key].clone()).expect("it is a hash").0;
    let service = json["service"].as_u64().expect("it is a number") as u32;
    let own = Trust { beefy_root: hash("beefyRoot"), service, rollup: hash("rollup") };
    let l1_hash = serde_json::from_value::<Hex>(json["l1Head"]["hash"].clone()).ok();
    let verify = |trust| l1_hash.map_or_else(|| proof.verify(&trust), |hash| proof.verify_anchored(&trust, hash.0));
    assert!(verify(Trust { beefy_root: [1; 32], ..own }).is_err());
    if let Ok(verified) = verify(own) {
        assert_eq!(verified.to_json()["beefyRoot"], json["beefyRoot"]);
    }
}

/// A block, proofs or witness file.
pub fn input_files(data: &[u8]) {
    let Ok(source) = source::from_memory([("1.json".to_owned(), data.to_vec().into())]) else { return };
    RUNTIME.block_on(async {
        let Ok(range) = source.range(Head::Latest).await else { return };
        for body in [true, false] {
            if let Ok(block) = source.block(*range.start(), &BlockData::Proofs { body }).await {
                assert_eq!(keccak256(&block.header), block.hash.0);
            }
        }
    });
}

/// Files of L1 blocks and receipts. Whatever is returned is what the header's hash commits to.
pub fn l1_files(data: &[u8]) {
    let files =
        parts(data).into_iter().enumerate().map(|(index, part)| (format!("{index}.json"), part.to_vec().into()));
    let Ok(source) = source::l1::from_memory(files) else { return };
    RUNTIME.block_on(async {
        let Ok(number) = source.head(Head::Latest).await else { return };
        let Ok(block) = source.header(number).await else { return };
        assert_eq!((block.number, block.hash.0), (number, keccak256(&block.header)));
        if let Ok(receipts) = source.receipts(&block).await {
            let root = ordered_root(&receipts);
            assert!(block.header.windows(root.len()).any(|field| field == root));
        }
    });
}
