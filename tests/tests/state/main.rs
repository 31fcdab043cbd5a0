//! `--state`: a chain that persists between runs.

#[cfg(any(target_os = "linux", target_vendor = "apple"))]
mod readers;

use std::{fs, path::Path, thread, time::Duration};

use jam_rollup_tests::{
    command::{assert_fault, fixture, jam_rollup, prepare, read_json, validate},
    daemon::Daemon,
    releases,
};
use serde_json::{Value, json};
use tempfile::tempdir;

/// Validates demo blocks into a state folder.
fn run(state: &Path, flags: &str) -> Value {
    let (rules, blocks) = (fixture("demo/rollup.json"), fixture("demo/witness"));
    validate(&format!("--state {{}} --chain {{}} {flags}"), &[&state, &rules, &blocks])
}

fn status(state: &Path) -> Value {
    jam_rollup("status --json --state {}", &[&state]).json(0)
}

fn abv(rollup: &Value) -> [u64; 3] {
    ["a", "b", "v"].map(|key| rollup[key].as_u64().unwrap())
}

fn database_file(state: &Path) -> std::path::PathBuf {
    fs::read_dir(state)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .max_by_key(|it| it.metadata().unwrap().len())
        .unwrap()
}

#[test]
fn a_later_run_continues_and_a_repeat_changes_nothing() {
    let folder = tempdir().unwrap();
    let state = &folder.path().join("new/state");
    assert_eq!(run(state, "--to 5 --window 2")["available"], json!({ "first": 3, "last": 5 }));
    let second = run(state, "--from 4 --to 9");
    assert_eq!((&second["validated"]["first"], &second["skipped"]), (&json!(6), &json!(2)));
    assert_eq!((&second["mode"], &second["available"]), (&json!("execute"), &json!({ "first": 7, "last": 9 })));

    let before = status(state);
    for flags in ["--to 5 --window 2", "--from 4 --to 9"] {
        let repeat = run(state, flags);
        assert_eq!((&repeat["status"], &repeat["validated"]), (&json!("valid"), &Value::Null));
        assert_eq!((&repeat["packages"], &repeat["available"]), (&json!([]), &second["available"]));
    }
    assert_eq!(status(state), before);
    assert_eq!((abv(&before["rollups"][0]), &before["rollups"][0]["waitingFor"]), ([7, 9, 9], &json!("block 10")));
}

#[test]
fn a_gap_or_a_contradiction_changes_nothing() {
    let folder = tempdir().unwrap();
    let state = folder.path();
    run(state, "--from 3 --to 5 --window 2");
    let before = status(state);
    assert_fault(&run(state, "--from 7"), "unusable", "gap", 6, None);
    assert_fault(&run(state, ""), "unusable", "too-old", 1, None);
    for flag in ["--window 3", "--mode proofs", "--availability headers", "--code-cache 5"] {
        let fault = &run(state, &format!("--from 6 {flag}"))["fault"];
        assert_eq!(fault["kind"], "configuration");
        assert!(fault["message"].as_str().unwrap().starts_with(flag.split(' ').next().unwrap()), "{fault}");
    }
    assert_eq!(status(state), before);
}

#[test]
fn another_block_at_a_validated_number_is_refused() {
    let folder = tempdir().unwrap();
    run(folder.path(), "--from 11");
    let before = status(folder.path());
    let verdict = validate("--state {}", &[&folder.path(), &fixture("demo-lie/witness")]);
    assert_fault(&verdict, "invalid", "other-block", 12, None);
    assert_eq!(status(folder.path()), before);
}

#[test]
fn blocks_before_an_invalid_one_stay_and_the_true_one_can_follow() {
    let folder = tempdir().unwrap();
    let (state, rules) = (folder.path(), fixture("demo/rollup.json"));
    let sources = [fixture("demo/witness/11.json.gz"), fixture("demo-lie/witness")];
    let verdict = validate("--state {} --chain {}", &[&state, &rules, &sources[0], &sources[1]]);
    assert_fault(&verdict, "invalid", "invalid-header", 12, Some(11));
    assert_eq!(run(state, "--from 11")["validated"]["first"], 12);
}

#[test]
fn block_prints_jams_own_copy_under_each_availability() {
    for availability in ["blocks", "segments", "headers"] {
        let folder = tempdir().unwrap();
        run(folder.path(), &format!("--to 4 --window 3 --availability {availability}"));
        assert_eq!(run(folder.path(), "--to 6")["available"], json!({ "first": 3, "last": 6 }));
        for number in 3..=6 {
            let printed = jam_rollup(&format!("block {number} --state {{}}"), &[&folder.path()]).json(0);
            let file = read_json(&fixture(&format!("demo/witness/{number}.json.gz")));
            let body = if availability == "headers" { &Value::Null } else { &file["transactions"] };
            assert_eq!((&printed["header"], &printed["transactions"]), (&file["header"], body));
        }
        jam_rollup("block 2 --state {}", &[&folder.path()]).assert_error("not in the window, which has blocks 3 to 6");
    }
}

#[test]
fn one_folder_holds_several_rollups() {
    let folder = tempdir().unwrap();
    let state = folder.path();
    run(state, "--to 2");
    assert_eq!(validate("--state {} --to 302", &[&state, &fixture("forks/witness")])["status"], "valid");
    assert_eq!(run(state, "--to 4")["validated"]["first"], 3);
    assert_eq!(status(state)["rollups"].as_array().unwrap().len(), 2);
    jam_rollup("block --state {}", &[&state]).assert_error("several rollups");
    assert_eq!(jam_rollup("block --state {} --chain 127001", &[&state]).json(0)["number"], 4);
}

#[test]
fn a_successor_takes_over_blocks_and_balance() {
    let folder = tempdir().unwrap();
    let state = folder.path();
    let old = run(state, "--to 6")["rollup"].as_str().unwrap().to_owned();
    let funded = jam_rollup("fund 1000000 --json --state {}", &[&state]).json(0)["rollups"][0].take();
    let next = jam_rollup("register --json --successor-of {} --window 1 --state {}", &[&old, &state]).json(0);
    let (new, successor) = (next["rollups"][0]["id"].as_str().unwrap(), &next["rollups"][0]);
    assert_eq!((&successor["checkpoint"]["number"], &successor["mode"]), (&json!(6), &json!("execute")));

    let close = |flags: &str| {
        let line = format!("close --json --rollup {old} --successor {new} {flags} --state {{}}");
        jam_rollup(&line, &[&state]).json(0)["rollups"][0].take()
    };
    assert_eq!(close("")["state"], "closing");
    let closed = close("--skip-ahead");
    assert_eq!((&closed["state"], &closed["successor"]["rollup"]), (&json!("closed"), &json!(new)));
    let inherited = jam_rollup("status --json --rollup {} --state {}", &[&new, &state]).json(0)["rollups"][0].take();
    let balance = |rollup: &Value| rollup["balance"].as_u64().unwrap();
    assert_eq!(balance(&inherited) + balance(&closed), balance(successor) + balance(&funded));

    assert_eq!(run(state, "--from 7")["available"], json!({ "first": 11, "last": 12 }));
    assert_eq!(run(state, &format!("--rollup {old}"))["fault"]["kind"], "closed");
}

#[test]
fn a_folder_in_use_a_damaged_file_and_no_folder_are_clear_errors() {
    let folder = tempdir().unwrap();
    let state = &folder.path().join("state");
    jam_rollup("status --state {}", &[&state]).assert_error("state");
    assert!(!state.exists());
    run(state, "--to 3");
    let before = status(state);
    {
        let node = Daemon::start(&mut prepare("node --listen 127.0.0.1:0 --slot-ms 9999999 --state {}", &[&state]));
        node.wait_for("serving JIP-2");
        assert!(run(state, "")["fault"]["message"].as_str().unwrap().contains("another process"));
    }
    assert_eq!(status(state), before);

    let (file, bytes) = (database_file(state), fs::read(database_file(state)).unwrap());
    fs::write(&file, &bytes[..bytes.len() / 2]).unwrap();
    assert!(run(state, "")["fault"]["message"].as_str().unwrap().contains("damaged"));
    assert!(fs::read(&file).unwrap() == bytes[..bytes.len() / 2], "the damaged file is left as it was");
}

#[test]
fn killed_at_any_moment_it_ends_where_an_uninterrupted_run_ends() {
    let (whole, broken) = (tempdir().unwrap(), tempdir().unwrap());
    let flags = "--window 3 --blocks-per-package 1";
    run(whole.path(), flags);
    let (rules, blocks) = (fixture("demo/rollup.json"), fixture("demo/witness"));
    let line = format!("validate {flags} --state {{}} --chain {{}} {{}}");
    // Each try gets longer, so that on any machine some die before the first commit and some between commits.
    for millis in (0..).map(|round| 10 + 12 * round) {
        let mut child = Daemon::start(&mut prepare(&line, &[&broken.path(), &rules, &blocks]));
        thread::sleep(Duration::from_millis(millis));
        if let Some(code) = child.kill() {
            assert_eq!(code, 0, "{}", child.text());
            break;
        }
    }
    let [whole, broken] = [&whole, &broken].map(|folder| status(folder.path())["rollups"][0].take());
    for key in ["id", "a", "b", "v", "deposits", "waitingFor"] {
        assert_eq!(broken[key], whole[key], "{key}");
    }
}

/// Each folder under `fixtures/state` was written by a release, with demo blocks 1 to 8 and window 3.
#[test]
fn the_folders_of_earlier_releases_open_and_continue() {
    for release in releases::all() {
        let folder = releases::unpack(&release);
        let state = folder.path();
        assert_eq!(abv(&status(state)["rollups"][0]), [5, 8, 8]);
        let header = &read_json(&fixture("demo/witness/5.json.gz"))["header"];
        assert_eq!(&jam_rollup("block 5 --state {}", &[&state]).json(0)["header"], header);
        let verdict = run(state, "");
        assert_eq!((&verdict["skipped"], &verdict["available"]), (&json!(8), &json!({ "first": 9, "last": 12 })));
    }
}
