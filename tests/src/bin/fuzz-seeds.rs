//! Writes a first corpus for each fuzz target into the given folder, from our own chains.

use std::{env, fs, path::PathBuf, sync::Arc};

use anyhow::{Context, Result};
use jam_rollup::{
    builder::{Builder, CodeView, Tip},
    chains, source,
};
use jam_rollup_op::lz;
use jam_rollup_service::wire::{Action, Availability, Closing, Extrinsic, Mode, Refund, Versioned};
use jam_rollup_tests::{
    anchored,
    command::{fixture, read_json},
    nodes::{Api, Chain, L1File, Replay, call},
    rig::{Rig, block_on, encoded, id_of},
};
use parity_scale_codec::{Compact, Decode};
use serde_json::json;

/// As in the fuzz crate, which this one must not depend on: that would link libFuzzer into every test.
const SEPARATOR: &[u8] = b"\xa5|\x5a|";

struct Corpus(PathBuf, usize);

impl Corpus {
    fn add(&mut self, target: &str, parts: &[impl AsRef<[u8]>]) -> Result<PathBuf> {
        self.1 += 1;
        let path = self.0.join(target).join(format!("seed-{}", self.1));
        fs::create_dir_all(self.0.join(target))?;
        fs::write(&path, parts.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(SEPARATOR))?;
        Ok(path)
    }
}

fn main() -> Result<()> {
    let mut corpus = Corpus(env::args_os().nth(1).context("name a folder")?.into(), 0);
    let rig = Rig::default();
    packages(&mut corpus, &rig, "forks", (301..=360).step_by(3))?;
    // The last is the one whose witness is fuzzed.
    packages(&mut corpus, &rig, "demo", 5..=8)?;
    anchored(&mut corpus, &rig)?;
    outputs(&mut corpus, &rig)?;
    l1_files(&mut corpus)?;
    files(&mut corpus)
}

fn packages(corpus: &mut Corpus, rig: &Rig, chain: &str, numbers: impl Iterator<Item = u64>) -> Result<()> {
    let mut tenant = rig.tenant(1, 0, Availability::Segments, 9);
    let rules = chains::from_file(&fixture(chain).join("rollup.json"))?;
    tenant.config.chain_id = rules.id;
    let source = block_on(source::open(&["witness", "proofs"].map(|it| fixture(chain).join(it)), &Default::default()))?;
    for number in numbers {
        for mode in [Mode::Proofs, Mode::Execute(rules.rules.clone())] {
            tenant.config.mode = mode;
            let [parent, block] = [number - 1, number]
                .map(|it| block_on(source.block(it, &source::BlockData::for_rollup(&tenant.config))));
            let (parent, block) = (parent?, Arc::new(block?));
            tenant.config.checkpoint = id_of(&parent);
            let (config, deployment) = (tenant.config.clone(), rig.service.deployment.clone());
            let builder = Builder { config, deployment, signer: tenant.signer.clone() };
            let work = builder
                .cut(&Tip::of(&parent), std::slice::from_ref(&block), &CodeView::default())
                .map_err(anyhow::Error::msg)?
                .work(&tenant.config);
            let package = [&[work.payload.to_bytes().into()], &work.extrinsics[..]].concat();
            fs::copy(corpus.add("payloads", &package)?, corpus.0.join("true-package"))?;
            corpus.add("witness", &work.extrinsics[1..])?;
            corpus.add("headers", &[&block.header])?;
            corpus.add("headers", &[encoded(&block)])?;
            for proof in &block.proofs {
                corpus.add("trie_nodes", &proof.nodes)?;
            }
        }
    }
    Ok(())
}

fn anchored(corpus: &mut Corpus, rig: &Rig) -> Result<()> {
    let tenant = anchored::tenant(rig);
    // The last is the one whose L1 witness is fuzzed. None of its blocks is past the drift.
    for (first, last) in [(1, 2), (8, 9), (12, 13), (17, 19), (29, 30), (3, 4)] {
        let work = anchored::work(rig, &tenant, first, last);
        let package = [&[work.payload.to_bytes().into()], &work.extrinsics[..]].concat();
        fs::copy(corpus.add("payloads", &package)?, corpus.0.join("true-anchored-package"))?;
        let mut stream = &work.extrinsics[Extrinsic::L1 as usize][1..];
        let Compact(size) = Compact::<u32>::decode(&mut stream)?;
        corpus.add("l1_witness", &[lz::expand(stream, size as usize).context("it is ours")?])?;
    }
    // That target has OP Mainnet's contracts in place of the made-up chain's.
    let (ours, theirs) =
        (tenant.config.mode.l1_rules().context("it is anchored")?, chains::by_id(10).and_then(|it| it.l1.ok()));
    let theirs = theirs.context("it is built in")?;
    let swaps = [(ours.portal, theirs.portal), (ours.system_config, theirs.system_config)];
    for file in fs::read_dir(fixture("anchored/l1"))? {
        let Some(receipts) = read_json(&file?.path())["receipts"].as_array().cloned() else { continue };
        let swap = |text: &str| {
            swaps
                .iter()
                .fold(text.to_owned(), |text, (from, to)| text.replace(&hex::encode(from.0), &hex::encode(to.0)))
        };
        let receipts = receipts.iter().take(8).map(|receipt| hex::decode(swap(receipt.as_str().unwrap_or_default())));
        corpus
            .add("l1_receipts", &[Ok(vec![0x7e, 0xc0])].into_iter().chain(receipts).collect::<Result<Vec<_>, _>>()?)?;
    }
    Ok(())
}

fn outputs(corpus: &mut Corpus, rig: &Rig) -> Result<()> {
    for availability in [Availability::Blocks, Availability::Segments, Availability::Headers] {
        let mut parts = Vec::new();
        for (key, window) in [(1, 0), (2, 2)] {
            let mut tenant = rig.tenant(key, 1 << 24, availability, window);
            tenant.config.code_cache = 1 << 16;
            let closing = Closing { successor: None, refund: Refund { service: 0, memo: [0; 128], gas: 0 } };
            let (register, look, close) =
                (tenant.bare(Action::Register), tenant.bare(Action::Maintain), tenant.bare(Action::Close(closing)));
            for work in [register, tenant.range(1..=2), tenant.range(3..=4), look.clone(), close, look.clone(), look] {
                let output = rig.run(&tenant, &work).results[0].result.clone();
                parts.push(output.ok().context("refine failed")?.0);
            }
        }
        corpus.add("operands", &parts)?;
    }
    Ok(())
}

fn l1_files(corpus: &mut Corpus) -> Result<()> {
    let blocks = L1File::read_folder(&fixture("anchored/l1"));
    for block in blocks.iter().filter(|block| block.receipts.as_ref().is_some_and(|list| list.len() < 8)) {
        corpus.add("l1_files", &[block.raw_json().to_string()])?;
        corpus.add("l1_files", &[block.block_json(), block.receipts_json()].map(|json| json.to_string()))?;
        let response = |result| json!({"jsonrpc": "2.0", "id": 1, "result": result});
        corpus
            .add("l1_files", &[json!([response(block.block_json()), response(block.receipts_json())]).to_string()])?;
    }
    corpus.add("l1_files", &[fs::read(fixture("anchored/l1/1002.json.gz"))?]).map(drop)
}

fn files(corpus: &mut Corpus) -> Result<()> {
    for name in ["demo/proofs/12.json.gz", "demo/witness/5.json.gz"] {
        corpus.add("input_files", &[read_json(&fixture(name)).to_string()])?;
    }
    corpus.add("input_files", &[fs::read(fixture("demo/proofs/1.json.gz"))?])?;
    let node = Replay::start(&Chain::from_files(&[fixture("forks/witness")], None), &[Api::RethWitness]);
    for number in (301..=360).step_by(6) {
        let block = call(node.address(), "eth_getBlockByNumber", json!([format!("{number:#x}"), true]));
        corpus.add("input_files", &[block.to_string()])?;
    }
    for name in ["anchored-v2.json", "crowded-v1.json", "withdrawal-v1.json"] {
        corpus.add("proof_files", &[fs::read(testkit::root().join("tests/tests/exit").join(name))?])?;
    }
    Ok(())
}
