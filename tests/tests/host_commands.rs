//! `conformance`, `audit` and `run`.

use std::{ffi::OsStr, fs};

use jam_rollup_tests::command::{Ran, fixture, jam_rollup, prepare, read_json, validate, write_json};

/// Refine returns its arguments. Accumulate stores its own under the empty key.
const ECHO: &str = "0000000000000000000000001400000000000f32000000006479648a33080a043200a12a";

#[test]
fn conformance_exits_by_what_it_found() {
    let folder = tempfile::tempdir().unwrap();
    jam_rollup("conformance {}", &[&folder.path()]).assert_error("no vector");
    jam_rollup("conformance no/such/folder", &[]).assert_error("no/such/folder");
    let Some(vectors) = testkit::shared("jam/vectors") else { return };
    let summary = jam_rollup("conformance --json {} {}", &[&vectors.join("stf/history"), &vectors.join("pvm")]).json(0);
    assert_eq!([&summary["kinds"]["history"]["passed"], &summary["failed"], &summary["skipped"]], [4, 0, 9]);

    let mut vector = read_json(&vectors.join("stf/accumulate/tiny/process_one_immediate_report-1.json"));
    vector["post_state"]["accounts"][0]["data"]["service"]["balance"] = 1.into();
    let altered = folder.path().join("accumulate");
    fs::create_dir(&altered).unwrap();
    write_json(&altered, "altered.json", &vector);
    let ran = jam_rollup("conformance {}", &[&folder.path()]);
    assert_eq!(ran.code, 1);
    assert!(ran.stdout.contains("altered.json\n  post_state.accounts[0].data.service.balance: expected 1, found"));
}

#[test]
fn audit_repeats_stored_and_exported_bundles() {
    let folder = tempfile::tempdir().unwrap();
    let (state, exported) = (folder.path().join("state"), folder.path().join("exported"));
    let verdict = validate(
        "--mode proofs --availability headers --state {} --export {}",
        &[&state, &exported, &fixture("demo/proofs")],
    );
    let gas = &verdict["packages"][0]["refineGas"];
    let stored = jam_rollup("audit --json --state {}", &[&state]).json(0);
    let audit = &jam_rollup("audit --json {}", &[&exported]).json(0)["audits"][0];
    assert_eq!(&audit["refineGas"], gas);
    assert!(stored["audits"].as_array().unwrap().iter().any(|found| found["report"] == audit["report"]));
    let one = jam_rollup("audit --state {} --report {}", &[&state, &audit["report"].as_str().unwrap()]);
    assert!(one.stdout.ends_with("Audited 1 report: 0 false.\n"), "{one:?}");

    let mut file = read_json(audit["file"].as_str().unwrap().as_ref());
    file["report"]["results"][0]["refine_load"]["gas_used"] = 7.into();
    let ran = jam_rollup("audit {}", &[&write_json(&folder, "false.json", &file)]);
    assert!(ran.code == 1 && ran.stdout.contains(&format!("gas_used: expected {gas}, found 7")), "{ran:?}");
    file["package"] = "0x00".into();
    jam_rollup("audit {}", &[&write_json(&folder, "cut.json", &file)]).assert_error("cut.json: malformed");
    jam_rollup("audit --state {}", &[&exported]).assert_error("holds no chain");
}

#[test]
fn run_takes_a_blob_through_every_stage() {
    let folder = tempfile::tempdir().unwrap();
    let (blob, text) = (folder.path().join("echo.jam"), folder.path().join("text.jam"));
    fs::write(&blob, hex::decode(ECHO).unwrap()).unwrap();
    fs::write(&text, "text").unwrap();
    let outcome = jam_rollup("run {} --payload 0xbeef --service 7 --json", &[&blob]).json(0);
    let [_, refine, accumulate] = &outcome["stages"].as_array().unwrap()[..] else { panic!("three stages") };
    assert!(refine["output"].as_str().unwrap().starts_with("0x00000702beef"));
    assert_eq!([&refine["gas"], &accumulate["gas"], &outcome["storage"][0][0]], [1, 15, 7]);
    assert_eq!([&accumulate["hostCalls"][0]["name"], &accumulate["hostCalls"][0]["result"]], ["write", "NONE"]);

    let starved = jam_rollup("run {} --accumulate-gas 14", &[&blob]);
    assert!(starved.code == 1 && starved.stdout.contains("accumulate of service 1: out of gas, 14 gas"), "{starved:?}");
    jam_rollup("run {}", &[&text]).assert_error("text.jam is no JAM program");
}

#[test]
fn run_repeats_a_package_of_the_real_service() {
    let folder = tempfile::tempdir().unwrap();
    let verdict =
        validate("--mode proofs --availability headers --export {}", &[&folder.path(), &fixture("demo/proofs")]);
    let case = read_json(&folder.path().join(format!("{}.refine.json", verdict["packages"][0]["first"])));
    let (package, blobs) = (folder.path().join("package.hex"), testkit::root().join("service/blobs"));
    fs::write(&package, case["package"].as_str().unwrap()).unwrap();
    let command = |extra: &[&dyn AsRef<OsStr>]| {
        let mut command = prepare("run {} --package {} --json", &[&blobs.join("service.jam"), &package]);
        for (index, data) in case["extrinsics"][0].as_array().unwrap().iter().enumerate() {
            let path = folder.path().join(index.to_string());
            fs::write(&path, hex::decode(data.as_str().unwrap()).unwrap()).unwrap();
            command.arg("--extrinsic").arg(path);
        }
        Ran::of(command.args(extra.iter().map(|argument| argument.as_ref())))
    };
    assert_eq!(command(&[]).json(0)["stages"].as_array().unwrap().len(), 3);
    // The operator's signature covers the context, which is now another.
    let refused = command(&[&"--authorizer", &blobs.join("authorizer.jam")]).json(1);
    assert_eq!(refused["stages"].as_array().unwrap().len(), 1);
    jam_rollup("run {} --package {}", &[&blobs.join("service.jam"), &package]).assert_error("and 0 came with it\n");
}
