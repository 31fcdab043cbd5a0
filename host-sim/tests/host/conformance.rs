//! The public vectors pass, and altered ones do not.

use std::{collections::BTreeMap, fs, path::Path};

use host_sim::{
    Backend, Encoding,
    conformance::{self, Kind, Verdict},
};
use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

#[test]
fn all_public_vectors_pass() {
    let Some(vectors) = testkit::shared("jam/vectors") else { return };
    let (mut passed, mut skipped, mut failed) = (BTreeMap::new(), Vec::new(), Vec::new());
    for outcome in conformance::run(&[&vectors], Backend::Auto).unwrap() {
        match outcome.verdict {
            Verdict::Passed => *passed.entry(outcome.kind.name()).or_insert(0) += 1,
            Verdict::Skipped(reason) => skipped.push((outcome.kind, reason)),
            Verdict::Failed(difference) => failed.push(format!("{}: {difference}", outcome.path.display())),
        }
    }
    assert!(failed.is_empty(), "{}", failed.join("\n"));
    let page_faults = skipped.iter().filter(|(kind, reason)| *kind == Kind::Pvm && reason.starts_with("gas only"));
    assert_eq!((page_faults.count(), skipped.len()), (9, 10), "{skipped:?}");
    assert_eq!(skipped[9].0, Kind::Trie);
    let least = [
        ("accumulate", 30),
        ("authorizations", 3),
        ("codec", 15),
        ("disputes", 28),
        ("history", 4),
        ("preimages", 8),
        ("pvm", 298),
        ("reports", 42),
        ("traces", 26),
    ];
    assert!(least.iter().all(|(kind, count)| passed[kind] >= *count), "{passed:?}");
}

#[test]
fn the_interpreter_passes_the_vectors_that_run_services() {
    let Some(vectors) = testkit::shared("jam/vectors") else { return };
    let outcomes =
        conformance::run(&[vectors.join("stf/accumulate"), vectors.join("traces")], Backend::Interpreter).unwrap();
    assert!(outcomes.len() >= 56);
    for outcome in outcomes {
        assert_eq!(outcome.verdict, Verdict::Passed, "{}", outcome.path.display());
    }
}

fn verdict_on(folder: &str, name: &str, contents: &[u8], beside: Option<&Path>) -> Verdict {
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().join(folder);
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join(name), contents).unwrap();
    if let Some(file) = beside {
        fs::copy(file, folder.join(file.file_name().unwrap())).unwrap();
    }
    let mut outcomes = conformance::run(&[root.path()], Backend::Auto).unwrap();
    assert_eq!(outcomes.len(), 1);
    outcomes.remove(0).verdict
}

/// One pointer for each distinct field under `value`.
fn fields(value: &Value, pointer: String, field: String, found: &mut BTreeMap<String, String>) {
    match value {
        Value::Object(object) => {
            object
                .iter()
                .for_each(|(key, inner)| fields(inner, format!("{pointer}/{key}"), format!("{field}/{key}"), found));
        }
        Value::Array(items) => {
            items
                .iter()
                .enumerate()
                .for_each(|(i, inner)| fields(inner, format!("{pointer}/{i}"), field.clone(), found));
        }
        Value::Null => {}
        _ => drop(found.insert(field, pointer)),
    }
}

fn alter(value: &mut Value) {
    *value = match &*value {
        Value::Number(number) => (number.as_u64().unwrap() ^ 2).into(),
        Value::Bool(flag) => (!flag).into(),
        Value::String(text) if text == "0x" => "0x00".into(),
        Value::String(text) => format!("{}{}", &text[..text.len() - 1], if text.ends_with('0') { 1 } else { 0 }).into(),
        _ => unreachable!(),
    };
}

#[test]
fn every_expected_field_is_compared() {
    let Some(vectors) = testkit::shared("jam/vectors") else { return };
    for (folder, name) in [
        ("stf/accumulate/tiny", "work_for_ejected_service-3.json"),
        ("stf/accumulate/tiny", "enqueue_and_unlock_chain-2.json"),
        ("stf/authorizations/tiny", "progress_authorizations-2.json"),
        ("stf/disputes/tiny", "progress_invalidates_avail_assignments-1.json"),
        ("stf/history/tiny", "progress_blocks_history-4.json"),
        ("stf/preimages/tiny", "preimage_needed-2.json"),
        ("stf/reports/tiny", "report_curr_rotation-1.json"),
        ("stf/reports/tiny", "bad_code_hash-1.json"),
        ("pvm/programs", "inst_store_u8.json"),
        ("pvm/programs", "inst_store_imm_u8_trap_inaccessible.json"),
        ("codec/tiny", "block.json"),
        ("trie", "trie.json"),
    ] {
        let path = vectors.join(folder).join(name);
        let original: Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
        let mut found = BTreeMap::new();
        fields(&original, String::new(), String::new(), &mut found);
        let expected = ["/output", "/post_state", "/expected", "/header", "/extrinsic"];
        found.retain(|field, _| expected.iter().any(|start| field.starts_with(start)));
        assert!(!found.is_empty());
        for pointer in found.values() {
            let mut altered = original.clone();
            alter(altered.pointer_mut(pointer).unwrap());
            let bin = folder.starts_with("codec").then(|| path.with_extension("bin"));
            let verdict = verdict_on(folder, name, altered.to_string().as_bytes(), bin.as_deref());
            assert!(matches!(verdict, Verdict::Failed(_)), "{name} passes with another {pointer}");
        }
    }
}

#[test]
fn a_failure_names_the_first_difference() {
    let Some(path) = testkit::shared("jam/vectors/stf/accumulate/tiny/process_one_immediate_report-1.json") else {
        return;
    };
    let mut vector: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    let gas = &mut vector["post_state"]["statistics"][0]["record"]["accumulate_gas_used"];
    let used = gas.as_u64().unwrap();
    *gas = (used + 1).into();
    let difference =
        format!("post_state.statistics[0].record.accumulate_gas_used: expected {}, found {used}", used + 1);
    assert_eq!(verdict_on("accumulate", "a.json", vector.to_string().as_bytes(), None), Verdict::Failed(difference));
}

#[test]
fn an_altered_or_cut_binary_vector_fails() {
    let Some(vectors) = testkit::shared("jam/vectors") else { return };
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for (folder, name) in [("traces/preimages", "00000009.bin"), ("stf/history/tiny", "progress_blocks_history-4.bin")]
    {
        let original = fs::read(vectors.join(folder).join(name)).unwrap();
        for _ in 0..12 {
            let (mut altered, span) = (original.clone(), *[300, original.len() / 3].choose(&mut rng).unwrap());
            let position = altered.len() - 1 - rng.random_range(0..span);
            altered[position] ^= 1 << rng.random_range(0..8);
            for contents in [&altered[..], &original[..position]] {
                assert!(matches!(verdict_on(folder, name, contents, None), Verdict::Failed(_)), "{name} at {position}");
            }
        }
    }
}

#[test]
fn packages_and_reports_convert_as_in_the_codec_vectors() {
    let Some(folder) = testkit::shared("jam/vectors/codec/tiny") else { return };
    for (encoding, name) in [(Encoding::Package, "work_package"), (Encoding::Report, "work_report")] {
        let [json, bytes] =
            ["json", "bin"].map(|extension| fs::read(folder.join(name).with_extension(extension)).unwrap());
        let json: Value = serde_json::from_slice(&json).unwrap();
        assert_eq!((encoding.to_json(&bytes).unwrap(), encoding.to_bytes(&json).unwrap()), (json, bytes.clone()));
        assert!(encoding.to_json(&bytes[1..]).is_err() && encoding.to_bytes(&Value::Null).is_err());
    }
}

#[test]
fn what_cannot_run_is_skipped_or_named() {
    assert!(matches!(verdict_on("stf/safrole/tiny", "a.json", b"{}", None), Verdict::Skipped(_)));
    assert!(matches!(verdict_on("stf/reports/tiny", "a.json", b"{", None), Verdict::Failed(_)));
    let error = conformance::run(&["no/such/folder"], Backend::Auto).unwrap_err();
    assert!(error.to_string().starts_with("no/such/folder: "));
}
