//! The HTML report, in headless Chromium.

use std::{fs, os::unix::fs::MetadataExt, path::Path, process::Command};

use jam_rollup_tests::command::{Ran, fixture, validate};
use tempfile::tempdir;

/// The page's DOM as Chromium has built it.
fn render(page: &Path) -> Option<String> {
    let path = std::env::var_os("PATH")?;
    let found = std::env::split_paths(&path).map(|folder| folder.join("chromium")).find(|it| it.exists());
    let (mut chromium, profile) =
        (Command::new(testkit::require(found.unwrap_or("chromium".into()))?), tempdir().unwrap());
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--dump-dom"]);
    chromium.args(["--disable-background-networking", "--disable-component-update"]);
    // Chromium's sandbox refuses to start as root.
    if profile.path().metadata().unwrap().uid() == 0 {
        chromium.arg("--no-sandbox");
    }
    let ran = Ran::of(chromium.arg(format!("--user-data-dir={}", profile.path().display())).arg(page));
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    Some(ran.stdout)
}

fn grouped(number: &serde_json::Value) -> String {
    let digits: Vec<_> = number.to_string().into_bytes();
    digits.rchunks(3).rev().map(|chunk| std::str::from_utf8(chunk).unwrap()).collect::<Vec<_>>().join(",")
}

#[test]
fn a_valid_run_has_every_section_and_needs_nothing_from_outside() {
    let folder = tempdir().unwrap();
    let (page, rules) = (folder.path().join("run.html"), fixture("demo/rollup.json"));
    let verdict = validate(
        "--report {} --chain {} --blocks-per-package 4 --window 3",
        &[&page, &rules, &fixture("demo/witness")],
    );
    let source = fs::read_to_string(&page).unwrap();
    assert!(["<script", "src=", "href=", "url(", "@import"].iter().all(|word| !source.contains(word)));

    let Some(dom) = render(&page) else { return };
    for words in [
        "<h1>Valid</h1>",
        "must not pay",
        "<td>Keccak</td>",
        "class=\"line available\"",
        "<b>1 core</b>",
        "every 2.00 s",
    ] {
        assert!(dom.contains(words), "no {words}");
    }
    for package in verdict["packages"].as_array().unwrap() {
        let row =
            format!("<td>{} to {}</td><td>{}</td>", package["first"], package["last"], grouped(&package["refineGas"]));
        assert!(dom.contains(&row), "no {row}");
    }
}

#[test]
fn a_fault_is_shown_at_its_block_and_a_files_name_stays_text() {
    let folder = tempdir().unwrap();
    let (page, lie) = (folder.path().join("run.html"), folder.path().join("<img id=x src=y onerror='a'>&lt;.json.gz"));
    fs::copy(fixture("demo-lie/witness/12.json.gz"), &lie).unwrap();
    validate(
        "--report {} --chain {}",
        &[&page, &fixture("demo/rollup.json"), &fixture("demo/witness/11.json.gz"), &lie],
    );
    let Some(dom) = render(&page) else { return };
    for words in
        ["<h1>Invalid</h1>", "Fault at block 12", "fault at 12</td>", "&lt;img id=x src=y onerror='a'&gt;&amp;lt;"]
    {
        assert!(dom.contains(words), "no {words}");
    }
    assert!(!dom.contains("<img"));
}

#[test]
fn a_run_that_cannot_start_has_a_page_too_and_a_bad_path_stops_it_early() {
    let folder = tempdir().unwrap();
    let page = folder.path().join("run.html");
    validate("--report {} no-such-file", &[&page]);
    assert!(fs::read_to_string(&page).unwrap().contains("no-such-file"));
    let verdict = validate("--report {}", &[&folder.path().join("no/run.html"), &fixture("demo/witness")]);
    assert!(verdict["validated"].is_null() && verdict["fault"]["message"].as_str().unwrap().contains("run.html"));
}
