//! `anchored` mode, through the command and the PolkaVM program.

mod accumulate;
mod cases;
mod live;

use std::{ffi::OsStr, fs, path::PathBuf};

use jam_rollup_tests::{
    command::{assert_fault, fixture, jam_rollup, read_json, validate, write_json},
    nodes::{L1Api, L1File, L1Node},
};
use serde_json::{Value, json};
use tempfile::tempdir;

/// The flags of the made-up chain, all but `--l1`. Each `{}` is one of [`chain_files`].
const CHAIN: &str = "--mode anchored --chain {} --l1-blob-schedule {}";

fn chain_files() -> [PathBuf; 2] {
    ["anchored/rollup.json", "anchored/blob-schedule.json"].map(fixture)
}

/// Validates the made-up chain. `values` are for the `{}` in `flags`.
fn run(flags: &str, values: &[&dyn AsRef<OsStr>]) -> Value {
    let ([chain, schedule], [l1, blocks]) = (chain_files(), ["anchored/l1", "anchored/witness"].map(fixture));
    validate(
        &format!("{CHAIN} --l1 {{}} {{}} {flags}"),
        &[&[&chain as &dyn AsRef<OsStr>, &schedule, &l1, &blocks], values].concat(),
    )
}

fn l1_block(number: u64) -> Value {
    json!({ "number": number, "hash": read_json(&fixture(&format!("anchored/l1/{number}.json.gz")))["hash"] })
}

fn origin(number: u64) -> u64 {
    let block = read_json(&fixture(&format!("anchored/witness/{number}.json.gz")));
    let first = hex::decode(block["transactions"][0].as_str().unwrap()).unwrap();
    jam_rollup_l1::Origin::claimed_by(&first).unwrap().number
}

#[test]
fn fifteen_real_blocks_cost_at_most_two_percent_more_than_their_execution() {
    let Some(shared) = testkit::shared("") else { return };
    let mut files: Vec<_> =
        (109279675..=109279689).map(|number| format!("witness/op-mainnet/{number}.json.gz")).collect();
    files.push("blocks/op-mainnet/109279674.json".into());
    let files: Vec<_> = files.iter().map(|file| shared.join("rollup/data").join(file)).collect();
    let (files, l1) = (files.iter().map(|file| file as &dyn AsRef<OsStr>), shared.join("l1/data/op-mainnet/l1"));
    let executed = validate("--from 109279675 --mode execute", &files.clone().collect::<Vec<_>>());
    let anchored = validate(
        "--from 109279675 --mode anchored --l1 {}",
        &[&l1 as &dyn AsRef<OsStr>].into_iter().chain(files).collect::<Vec<_>>(),
    );

    assert_eq!((&anchored["mode"], &anchored["validated"]), (&json!("anchored"), &executed["validated"]));
    assert_eq!(
        anchored["l1Head"],
        json!({ "number": 18090208, "hash": read_json(&l1.join("18090208.json.gz"))["hash"] })
    );
    assert!(executed["l1Head"].is_null() && anchored["packages"].as_array().unwrap().len() == 1);
    for cost in ["refineGas", "bundleBytes"] {
        let [executed, anchored] = [&executed, &anchored].map(|verdict| verdict["packages"][0][cost].as_u64().unwrap());
        assert!(executed < anchored && 100 * anchored <= 102 * executed, "{cost}: {executed} and {anchored}");
    }
}

#[test]
fn every_fork_follows_from_l1_wherever_the_packages_are_cut() {
    let whole = run("", &[]);
    assert_eq!((&whole["status"], &whole["validated"]["last"]), (&json!("valid"), &json!(72)), "{whole:#}");
    assert_eq!(whole["l1Head"], l1_block(whole["l1Head"]["number"].as_u64().unwrap()));
    let cut = run("--blocks-per-package 1 --availability headers", &[]);
    assert_eq!((&cut["validated"], &cut["l1Head"]), (&whole["validated"], &whole["l1Head"]), "{cut:#}");
}

#[test]
fn a_block_that_keeps_its_epoch_past_the_drift_relies_on_the_next_l1_block() {
    assert_eq!(run("--from 3 --to 3", &[])["l1Head"], l1_block(origin(3)));
    assert_eq!(run("--from 17 --to 17", &[])["l1Head"], l1_block(origin(17) + 1));
}

#[test]
fn a_later_run_takes_its_parent_from_jam_and_shows_the_l1_head() {
    let folder = tempdir().unwrap();
    let (state, report) = (folder.path().join("state"), folder.path().join("report.html"));
    let first = run("--to 47 --state {}", &[&state]);
    let (l1, next) = (fixture("anchored/l1"), fixture("anchored/witness/48.json.gz"));
    let later = validate("--state {} --report {} --l1 {}", &[&state, &report, &l1, &next]);
    assert_eq!((&later["rollup"], &later["validated"]["last"]), (&first["rollup"], &json!(48)), "{later:#}");

    let hash = later["l1Head"]["hash"].as_str().unwrap();
    assert_eq!(jam_rollup("status --json --state {}", &[&state]).json(0)["rollups"][0]["l1Head"], later["l1Head"]);
    assert!(jam_rollup("status --state {}", &[&state]).stdout.contains(hash));
    let page = fs::read_to_string(report).unwrap();
    assert!(page.contains(hash) && page.contains(jam_rollup::rollup::ModeName::Anchored.leaves_open()));

    let line = format!("register --successor-of {} --json --state {{}}", first["rollup"].as_str().unwrap());
    let successor = jam_rollup(&line, &[&state]).json(0)["rollups"][0].take();
    assert_eq!((&successor["mode"], &successor["checkpoint"]["number"]), (&json!("anchored"), &json!(48)));
    let rest = validate("--from 49 --state {} --l1 {}", &[&state, &l1, &fixture("anchored/witness")]);
    assert_eq!((&rest["rollup"], &rest["validated"]["last"]), (&successor["id"], &json!(72)), "{rest:#}");
}

#[test]
fn a_successor_keeps_a_blob_schedule_that_is_not_the_built_in_one() {
    let (folder, [chain, schedule]) = (tempdir().unwrap(), chain_files());
    let mut rules = read_json(&chain);
    rules["l1_chain_id"] = 1.into();
    let (chain, state) = (write_json(&folder, "on-ethereum.json", &rules), folder.path().join("state"));
    let (l1, blocks) = (fixture("anchored/l1"), fixture("anchored/witness"));
    let first = validate(&format!("{CHAIN} --to 2 --state {{}} --l1 {{}}"), &[&chain, &schedule, &state, &l1, &blocks]);
    let line =
        format!("register --successor-of {} --json --chain {{}} --state {{}}", first["rollup"].as_str().unwrap());
    let successor = jam_rollup(&line, &[&chain, &state]).json(0)["rollups"][0].take();
    let rest = validate("--from 3 --state {} --l1 {}", &[&state, &l1, &blocks]);
    assert_eq!((&rest["rollup"], &rest["validated"]["last"]), (&successor["id"], &json!(72)), "{rest:#}");
}

#[test]
fn a_schedule_can_end_so_that_no_stale_fee_is_accepted() {
    let (folder, [chain, schedule]) = (tempdir().unwrap(), chain_files());
    let mut forks = read_json(&schedule);
    let time = forks[2]["time"].as_u64().unwrap() + 1;
    forks.as_array_mut().unwrap().push(json!({ "time": time, "baseFeeUpdateFraction": "unknown" }));
    let (ending, l1) = (write_json(&folder, "ending.json", &forks), fixture("anchored/l1"));
    let verdict = validate(&format!("{CHAIN} --l1 {{}}"), &[&chain, &ending, &l1, &fixture("anchored/witness")]);
    let block = verdict["fault"]["block"].as_u64().unwrap();
    assert_fault(&verdict, "unusable", "unsupported-l1", block, Some(block - 1));
    assert!(block > 59 && verdict["fault"]["message"].as_str().unwrap().contains("gives no blob base fee"));
}

#[test]
fn a_chain_may_have_its_own_drift_in_fjord() {
    let (folder, case) = (tempdir().unwrap(), fixture("anchored-cases/fjord-drift-passed"));
    let mut rules = read_json(&case.join("rollup.json"));
    rules["fjord_max_sequencer_drift"] = 1801.into();
    let ([_, schedule], chain) = (chain_files(), write_json(&folder, "rollup.json", &rules));
    let files = [fixture("anchored/l1"), case.join("witness")];
    let verdict = validate(&format!("{CHAIN} --l1 {{}}"), &[&chain, &schedule, &files[0], &files[1]]);
    assert_eq!(verdict["status"], "valid", "{verdict:#}");
}

#[test]
fn a_skipped_epoch_is_invalid_even_if_l1_has_not_reached_it() {
    let (parent, forged) = (fixture("anchored/witness/23.json.gz"), fixture("anchored-cases/epoch-skipped/witness"));
    let mut blocks = L1File::read_folder(&fixture("anchored/l1"));
    blocks.retain(|block| block.number() <= origin(23) + 1);
    let (node, [chain, schedule]) = (L1Node::start(900, &blocks, &[L1Api::Raw]), chain_files());
    let line = format!("{CHAIN} --from 24 --rpc-retries 0 --l1 {}", node.url());
    assert_fault(&validate(&line, &[&chain, &schedule, &parent, &forged]), "invalid", "invalid-l1-info", 24, None);
}

#[test]
fn what_is_missing_gives_no_verdict_and_is_named() {
    let ([chain, schedule], l1) = (chain_files(), fixture("anchored/l1"));
    let says = |verdict: &Value, words: &str| {
        assert!(verdict["fault"]["message"].as_str().unwrap().contains(words), "{verdict:#}")
    };
    let alone =
        validate(&format!("{CHAIN} --l1 {{}}"), &[&chain, &schedule, &l1, &fixture("anchored/witness/9.json.gz")]);
    assert_fault(&alone, "unusable", "incomplete-l1", 9, None);
    says(&alone, "the transactions of block 8 are needed");

    // The schedule lacks L1's last fork, and then all of them.
    let (folder, mut forks) = (tempdir().unwrap(), read_json(&schedule));
    forks.as_array_mut().unwrap().pop();
    let (short, blocks) = (write_json(&folder, "short.json", &forks), fixture("anchored/witness"));
    let lacking = validate(&format!("{CHAIN} --l1 {{}}"), &[&chain, &short, &l1, &blocks]);
    let block = lacking["fault"]["block"].as_u64().unwrap();
    assert_fault(&lacking, "unusable", "unsupported-l1", block, Some(block - 1));
    says(&lacking, "a fork that the schedule lacks");
    says(&validate("--mode anchored --chain {} --l1 {}", &[&chain, &l1, &blocks]), "L1's whole schedule is needed");

    let other_l1 = validate(&format!("{CHAIN} --l1 {{}}"), &[&chain, &schedule, &fixture("demo-l1/l1"), &blocks]);
    assert_fault(&other_l1, "unusable", "incomplete-l1", 1, None);
}

#[test]
fn flags_that_do_not_fit_are_errors_and_never_a_weaker_mode() {
    let (folder, [chain, schedule]) = (tempdir().unwrap(), chain_files());
    let (l1, blocks, state) = (fixture("anchored/l1"), fixture("anchored/witness"), folder.path().join("state"));
    let fault = |line: &str, values: &[&dyn AsRef<OsStr>]| {
        let verdict = validate(line, &[values, &[&blocks]].concat());
        assert!(verdict["validated"].is_null());
        format!("{}: {}", verdict["fault"]["kind"].as_str().unwrap(), verdict["fault"]["message"].as_str().unwrap())
    };
    assert!(fault("--mode anchored --chain {}", &[&chain]).starts_with("usage: anchored mode needs L1's blocks"));
    for mode in ["", "--mode execute"] {
        assert!(
            fault(&format!("{mode} --chain {{}} --l1 {{}}"), &[&chain, &l1]).starts_with("usage: --l1 is used only")
        );
    }
    let mut rules = read_json(&chain);
    rules["deposit_contract_address"] = "0x1234".into();
    let cut = write_json(&folder, "cut.json", &rules);
    assert!(fault("--mode anchored --chain {} --l1 {}", &[&cut, &l1]).contains("`deposit_contract_address` is not"));
    assert_eq!(validate("--to 1 --chain {}", &[&cut, &blocks])["mode"], "execute", "that mode does not read the key");

    let mut misspelt = read_json(&chain);
    misspelt["upgrade_transactions"]["ecotome"] = json!([]);
    let misspelt = write_json(&folder, "misspelt.json", &misspelt);
    assert!(fault("--mode anchored --chain {} --l1 {}", &[&misspelt, &l1]).contains("has the key `ecotome`"));

    run("--to 1 --state {}", &[&state]);
    rules["deposit_contract_address"] = format!("0x{}", "12".repeat(20)).into();
    let (other, empty) = (write_json(&folder, "other.json", &rules), write_json(&folder, "empty.json", &json!([])));
    for (flag, chain, schedule) in [("--chain", &other, &schedule), ("--l1-blob-schedule", &chain, &empty)] {
        let message = fault(&format!("{CHAIN} --l1 {{}} --state {{}}"), &[chain, schedule, &l1, &state]);
        assert!(message.starts_with(&format!("configuration: {flag} contradicts")), "{message}");
    }

    let register = |l1: &PathBuf| {
        let line = format!("register {{}} --from 4 {CHAIN} --l1 {{}} --json --state {{}}");
        jam_rollup(&line, &[&blocks, &chain, &schedule, l1, &folder.path().join("new")])
    };
    register(&fixture("demo-l1/l1")).assert_error("--l1 lacks");
    assert_eq!(register(&l1).json(0)["rollups"][0]["l1Head"], Value::Null);
}
