//! Ethereum's state tests, converted to OP Stack blocks. Each goes through refine in PolkaVM, and must be valid.

use std::{
    fs::{self, File},
    io::{BufRead, BufReader},
    path::Path,
};

use flate2::read::GzDecoder;
use host_sim::{Bundle, RefineOptions};
use jam_rollup::{chains, jam::Work};
use jam_rollup_eth::{Block, Header};
use jam_rollup_op::{L2Block, Pool, prepare};
use jam_rollup_service::{
    Hash,
    wire::{Action, Availability, BlockId, BlockRange, Config, Entry, Mode, Outcome, Parent, Payload, encode_entries},
};
use jam_rollup_tests::rig::{Rig, Tenant, outcome};
use serde_json::Value;

use super::bytes;

const CASES: usize = 3_759;

/// The work that validates a case as the first block of a rollup, and the block's hash.
fn work(folder: &Path, tenant: &Tenant, case: &Value) -> (Work, Hash) {
    let chain = chains::from_file(&folder.join(format!("{}.rollup.json", case["fork"].as_str().unwrap()))).unwrap();
    let all = |list: &Value| list.as_array().unwrap().iter().map(bytes).collect::<Vec<_>>();
    let (parent, header, transactions) =
        (bytes(&case["parentHeader"]), bytes(&case["header"]), all(&case["transactions"]));
    let (parent, header) = (Header::decode(&parent).unwrap(), Header::decode(&header).unwrap());
    let transactions: Vec<_> = transactions.iter().map(|raw| &raw[..]).collect();

    let [nodes, codes, headers] = ["state", "codes", "headers"].map(|part| all(&case["witness"][part]));
    let block = L2Block { header: &header, hash: header.hash(), transactions: &transactions };
    let pool = Pool::new(nodes, codes, headers);
    let witness = prepare(chain.id, &chain.rules, &parent, &[block], &pool, &|_| false, usize::MAX).witness;
    let entries =
        encode_entries([Entry { data: &Block::encode(&header, &transactions), claims: &[], parent_claims: &[] }]);

    let checkpoint = BlockId { number: parent.number, hash: parent.hash() };
    let config = Config { chain_id: chain.id, mode: Mode::Execute(chain.rules), checkpoint, ..tenant.config.clone() };
    let range = BlockRange {
        first: header.number,
        last: header.number,
        parent: Parent::Named { hash: checkpoint.hash, header: Some(parent.bytes().to_vec()) },
        cached_code: Vec::new(),
        code_to_cache: Vec::new(),
    };
    let payload = Payload { config, action: Action::Validate(range) };
    let extrinsics = vec![entries.into(), Default::default(), witness.into()];
    (Work { payload, extrinsics, import: None, exports: 1 }, block.hash)
}

#[test]
fn every_case_is_valid() {
    let Some(folder) = testkit::shared("rollup/data/ethereum-state") else { return };
    let rig = Rig::default();
    let tenant = rig.tenant(1, 0, Availability::Headers, 0);
    let (context, deployment) = (rig.node.with(|sim| sim.context()), &rig.service.deployment);
    let programs = |_, hash: &Hash| match *hash {
        hash if hash == deployment.code_hash => Some(deployment.code.clone()),
        hash => (hash == tenant.signer.code_hash).then(|| tenant.signer.code.clone()),
    };

    let (mut count, mut failures) = (0, Vec::new());
    let files = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
    for path in files.filter(|path| path.extension().is_some_and(|extension| extension == "gz")) {
        for line in BufReader::new(GzDecoder::new(File::open(path).unwrap())).lines() {
            let case: Value = serde_json::from_str(&line.unwrap()).unwrap();
            let (work, hash) = work(&folder, &tenant, &case);
            let package = tenant.signer.package(context.clone(), vec![rig.item(&work)]).unwrap();
            let bundle = Bundle::new(package, work.extrinsics, Vec::new()).unwrap();
            let report = host_sim::refine(&bundle, 0, &programs, &RefineOptions::default()).unwrap().report;
            match report.results[0].result.as_ref().map(|_| outcome(&report)) {
                Ok(Outcome::Validated(range)) if range.blocks[0].hash == hash && range.fault.is_none() => {}
                other => failures.push(format!("{} in {}: {other:?}", case["name"], case["fork"])),
            }
            count += 1;
        }
    }
    assert!(failures.is_empty(), "{} cases fail:\n{}", failures.len(), failures.join("\n"));
    assert_eq!(count, CASES);
}
