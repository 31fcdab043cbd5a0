//! Nodes that use the freedom that JIP-2 gives them.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
};

use jam_rollup_tests::{
    command::{assert_fault, fixture, prepare},
    daemon::Daemon,
    nodes::{Api, Call, Chain, Interceptor, Replay, Reply, refusal},
};
use serde_json::{Value, json};

use super::{KEY, as_operator, bootstrap_node, first_rollup, node};

/// Only the methods that read state and submit.
fn bare(call: &Call) -> Reply {
    match &*call.method {
        "workPackageStatus" | "workReport" | "fetchSegments" | "servicePreimageLen" | "listServices" => {
            Err(json!({ "code": -32601, "message": "Method not found" }))
        }
        "statistics" => Ok(Value::Null),
        _ => call.forward(),
    }
}

#[test]
fn a_rollup_lives_and_closes_without_statuses_reports_statistics_or_a_list_of_services() {
    let Some((_node, address)) = bootstrap_node() else { return };
    let proxy = Interceptor::start(address, bare);
    let deployed = as_operator(&format!("deploy --jam {}", proxy.url()), &[]).json(0);
    let flags = format!("--jam {} --service {} --core 1 --json", proxy.url(), deployed["service"]);
    let (rules, blocks) = (fixture("demo/rollup.json"), fixture("demo/witness"));
    as_operator(&format!("register {{}} {flags}"), &[&blocks]).assert_error("--authorizer-host");

    let flags = format!("{flags} --authorizer-host {}", deployed["authorizerHost"]);
    let line = format!("validate {{}} --chain {{}} --to 4 --blocks-per-package 2 --assign {flags}");
    let verdict = as_operator(&line, &[&blocks, &rules]).json(0);
    assert_eq!(verdict["available"], json!({ "first": 1, "last": 4 }));
    assert!(verdict["totalAccumulateGas"].is_null() && verdict["packages"][0]["accumulateGas"].is_null());
    // The trial run's figures are those of a report, but for the gas of reading another service id.
    let reported = as_operator("validate {} --chain {} --to 2 --json", &[&blocks, &rules]).json(0);
    let difference = |field| {
        let [ours, reported] = [&verdict, &reported].map(|it| it["packages"][0][field].as_u64().unwrap());
        ours.abs_diff(reported)
    };
    assert!(difference("bundleBytes") == 0 && difference("refineGas") < 100, "{verdict}\n{reported}");

    let line = format!("close --rollup {} --refund-service 0 {flags}", verdict["rollup"].as_str().unwrap());
    let closed = first_rollup(&as_operator(&line, &[]));
    assert_eq!((&closed["state"], &closed["balance"]), (&json!("closing"), &closed["deposits"]));
}

#[test]
fn a_false_block_is_invalid_without_its_report() {
    let (_node, address) = node("--listen 127.0.0.1:0", &[]);
    let proxy = Interceptor::start(address, bare);
    let line = format!("validate {{}} {{}} --chain {{}} --assign --json --jam {}", proxy.url());
    let files = ["demo/witness/11.json.gz", "demo-lie/witness/12.json.gz", "demo/rollup.json"].map(fixture);
    // The false block follows a true one in its package, and is then alone.
    for last in [Some(11), None] {
        let verdict = as_operator(&line, &[&files[0], &files[1], &files[2]]).json(1);
        assert_fault(&verdict, "invalid", verdict["fault"]["kind"].as_str().unwrap(), 12, last);
    }
}

#[test]
fn a_package_that_is_ready_is_not_taken_for_accumulated() {
    let (_node, address) = node("--listen 127.0.0.1:0", &[]);
    let submissions = Arc::new(AtomicUsize::new(0));
    let counter = submissions.clone();
    let proxy = Interceptor::start(address, move |call| {
        counter.fetch_add((call.method == "submitWorkPackage").into(), SeqCst);
        let mut result = call.forward()?;
        if let Some(mut reported) = result.get("Reported").cloned() {
            reported["ready_in"] = reported["reported_in"].clone();
            result = json!({ "Ready": reported });
        }
        Ok(result)
    });
    let line = format!("validate {{}} --to 4 --blocks-per-package 2 --assign --json --jam {}", proxy.url());
    let ran = as_operator(&line, &[&fixture("demo/witness")]);
    assert_eq!(ran.json(0)["available"]["last"], 4);
    // The registration, and two packages of blocks with one of maintenance each at most.
    assert!(submissions.load(SeqCst) <= 5 && !ran.stderr.contains("Sending again"), "{ran:?}");
}

#[test]
fn data_that_the_node_refused_is_supplied_after_a_restart_without_old_state() {
    let rollup_node = Replay::start(&Chain::synthetic(901, 3), &[Api::RethWitness]);
    let (_node, address) = node("--listen 127.0.0.1:0", &[]);
    let refusing = Arc::new(AtomicBool::new(true));
    let is_refusing = refusing.clone();
    let proxy = Interceptor::start(address, move |call| match &*call.method {
        "submitPreimage" if is_refusing.load(SeqCst) => Err(refusal("the pool is full")),
        _ => call.forward(),
    });
    let line = format!(
        "follow {} --jam {} --from 1 --to 3 --assign --top-up --listen 127.0.0.1:0",
        rollup_node.url(),
        proxy.url()
    );
    let start = || Daemon::start(prepare(&line, &[]).env("JAM_ROLLUP_KEY", KEY));
    let mut follower = start();
    let entry = follower.wait_for("data not supplied");
    assert_eq!(entry["reason"], "the JAM node refused submitPreimage with error -32000: the pool is full");
    follower.wait_until("all three blocks", || follower.metric("validated_block").filter(|&block| block == 3));
    follower.kill();

    rollup_node.prune(4);
    follower = start();
    follower.wait_for("data not supplied");
    refusing.store(false, SeqCst);
    assert_eq!(follower.exit_code(), Some(0), "{}", follower.text());
    assert_eq!(follower.wait_for("done")["available"], 3);
}

#[test]
fn validate_gives_up_on_a_node_that_takes_no_data() {
    let (_node, address) = node("--listen 127.0.0.1:0", &[]);
    let proxy = Interceptor::start(address, |call| match &*call.method {
        "submitPreimage" => Err(refusal("no")),
        _ => call.forward(),
    });
    let line = format!("validate {{}} --to 1 --assign --json --jam {}", proxy.url());
    assert_fault(&as_operator(&line, &[&fixture("demo/witness")]).json(2), "unusable", "backlog", 1, Some(1));
}

#[test]
fn a_nodes_errors_are_shown_as_text_without_the_token() {
    let (_node, address) = node("--listen 127.0.0.1:0", &[]);
    let errors = [
        json!({ "code": 0, "message": "no access\nfor SECRETTOKEN", "data": { "why": 5 } }),
        json!({ "code": 1, "message": "no access" }),
        json!({ "code": 2, "message": "no access", "data": "not a hash" }),
    ];
    for (method, error) in ["parameters", "serviceValue", "jamRollup_decree"].into_iter().zip(errors) {
        let proxy =
            Interceptor::start(
                address,
                move |call| if call.method == method { Err(error.clone()) } else { call.forward() },
            );
        let line = format!("register {{}} --assign --jam {}/SECRETTOKEN", proxy.url());
        let ran = as_operator(&line, &[&fixture("demo/witness")]);
        ran.assert_error(&format!("the JAM node refused {method} with error"));
        let message = ran.stderr.lines().last().unwrap();
        assert!(message.starts_with("error: ") && message.contains("no access"), "{ran:?}");
        assert!(["ErrorObject", "Custom", "SECRETTOKEN"].iter().all(|text| !ran.stderr.contains(text)), "{ran:?}");
    }
}
