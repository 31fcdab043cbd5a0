//! What is checked of a chain and a service before they are paid or believed.

use std::net::SocketAddr;

use bytes::Bytes;
use host_sim::{Config, NewService, Simulator};
use jam_rollup_programs::{AUTHORIZER, SERVICE};
use jam_rollup_service::{MIN_ITEM_GAS, MIN_MEMO_GAS, wire::funding_memo};
use jam_rollup_tests::{
    command::{Ran, fixture, prepare},
    daemon::Daemon,
    nodes::{Call, Interceptor, refusal},
    releases,
};
use jam_types::{ServiceId, TransferRecord};
use serde_json::json;
use tempfile::{TempDir, tempdir};

use super::{as_operator, first_rollup, node};

const OTHER_CODE: &[u8] = b"another program";

fn create(sim: &mut Simulator, id: ServiceId, code: impl Into<Bytes>) {
    let (min_item_gas, min_memo_gas) = (MIN_ITEM_GAS, MIN_MEMO_GAS);
    sim.create_service(NewService { id: Some(id), code: code.into(), balance: 0, min_item_gas, min_memo_gas }).unwrap();
}

/// Has a service run once, by a payment for the rollup id of all ones.
fn pay(sim: &mut Simulator, destination: ServiceId) {
    let memo = funding_memo(&[0x11; 32]).into();
    sim.inject_transfer(TransferRecord { source: 0, destination, amount: 500, memo, gas_limit: MIN_MEMO_GAS }).unwrap();
    sim.author_block().unwrap();
}

fn chain(prepare: impl FnOnce(&mut Simulator)) -> TempDir {
    let folder = tempdir().unwrap();
    let mut sim = Simulator::open(folder.path(), Config::default()).unwrap();
    sim.author_block().unwrap();
    prepare(&mut sim);
    sim.author_block().unwrap();
    sim.commit().unwrap();
    folder
}

/// A node that authors no more blocks, so that it keeps the states that it has.
fn still_node(folder: &TempDir) -> (Daemon, SocketAddr) {
    let node = Daemon::start(&mut prepare("node --listen 127.0.0.1:0 --slot-ms 9999999 --state {}", &[&folder.path()]));
    let address = node.wait_for("serving JIP-2")["address"].as_str().unwrap().parse().unwrap();
    (node, address)
}

fn status(url: &str, flags: &str) -> Ran {
    as_operator(&format!("status --rollup 0x{} --jam {url} {flags}", "11".repeat(32)), &[])
}

/// Passes on all but what would change the chain.
fn read_only(call: &Call) -> Result<serde_json::Value, serde_json::Value> {
    if call.method.starts_with("submit") || call.method == "jamRollup_decree" {
        return Err(refusal("something was sent"));
    }
    call.forward()
}

#[test]
fn nothing_is_sent_to_a_service_with_other_code_other_gas_or_another_past() {
    let folder = chain(|sim| {
        create(sim, 1, OTHER_CODE);
        create(sim, 2, SERVICE);
        sim.set_min_gas(2, MIN_ITEM_GAS, MIN_MEMO_GAS + 1).unwrap();
        create(sim, 3, AUTHORIZER);
        pay(sim, 3);
        sim.set_code(3, SERVICE.into()).unwrap();
        pay(sim, 3);
    });
    let (_node, address) = still_node(&folder);
    let proxy = Interceptor::start(address, read_only);
    for (service, cause) in [(1, "does not run this release"), (2, "minimum gas"), (3, "upgraded to jam-rollup later")]
    {
        let line = format!("register {{}} --amount 9 --assign --service {service} --jam {}", proxy.url());
        as_operator(&line, &[&fixture("demo/witness")]).assert_error(cause);
        status(&proxy.url(), &format!("--service {service}")).assert_error(cause);
    }
}

#[test]
fn nothing_is_sent_to_a_chain_with_other_prices() {
    let (_node, address) = node("--listen 127.0.0.1:0", &[]);
    let proxy = Interceptor::start(address, |call| {
        let mut result = read_only(call)?;
        if call.method == "parameters" {
            result["V1"]["deposit_per_byte"] = json!(2);
        }
        Ok(result)
    });
    for command in ["deploy", "register witness --assign"] {
        as_operator(&format!("{command} --jam {}", proxy.url()), &[]).assert_error("deposit_per_byte is 2");
    }
}

#[test]
fn a_creation_that_the_node_cannot_show_is_a_warning_unless_its_block_is_named() {
    let mut blocks = Vec::new();
    let folder = chain(|sim| {
        for id in [1, 2] {
            create(sim, id, SERVICE);
            blocks.push(sim.best_block());
            pay(sim, id);
            blocks.push(sim.best_block());
            (0..if id == 1 { 40 } else { 1 }).for_each(|_| drop(sim.author_block().unwrap()));
        }
    });
    let (_node, address) = still_node(&folder);
    let status = |service, block: Option<usize>| {
        let flag = block.map(|at| format!("--creation-block 0x{}", hex::encode(blocks[at].header_hash.0)));
        status(&format!("ws://{address}"), &format!("--service {service} {}", flag.unwrap_or_default()))
    };
    let old = status(1, None);
    assert!(old.code == 0 && old.stderr.contains("not known that it was created with one"), "{old:?}");
    status(1, Some(0)).assert_error("does not have block");
    for ran in [status(2, None), status(2, Some(2))] {
        assert_eq!((ran.code, &*ran.stderr), (0, ""));
    }
    status(2, Some(3)).assert_error("had already run");
}

#[test]
fn the_folder_of_an_earlier_release_can_be_served_although_the_node_replaces_its_blob() {
    for release in releases::all() {
        let folder = releases::unpack(&release);
        let id = first_rollup(&as_operator("status --json --state {}", &[&folder.path()]))["id"].take();
        let (_node, address) = still_node(&folder);
        let ran = as_operator(&format!("status --json --rollup {} --jam ws://{address}", id.as_str().unwrap()), &[]);
        assert_eq!(first_rollup(&ran)["v"], 8);
        assert!(ran.stderr.starts_with("Warning"), "{ran:?}");
    }
}

#[test]
fn a_host_that_has_forgotten_the_authorizer_is_passed_over() {
    let folder = chain(|sim| {
        [1, 2].into_iter().for_each(|id| create(sim, id, AUTHORIZER));
        create(sim, 5, SERVICE);
    });
    let (_node, address) = node("--listen 127.0.0.1:0 --state {}", &[&folder.path()]);
    let proxy = Interceptor::start(address, |call| match &*call.method {
        "serviceRequest" if call.params[1] == 1 => Ok(json!([1, 2])),
        // The host is the first field of a package, and these are its first three bytes in base64.
        "submitWorkPackage" if !call.params[1].as_str().unwrap().starts_with("AgAA") => Err(refusal("not host 2")),
        _ => call.forward(),
    });
    let register = |flag: &str| {
        let line = format!("register {{}} --assign --json --service 5 --jam {} {flag}", proxy.url());
        as_operator(&line, &[&fixture("demo/witness")])
    };
    register("--authorizer-host 1").assert_error("not available in service 1");
    let rollup = first_rollup(&register(""));
    assert!(rollup["operatorNote"].as_str().unwrap().contains("claim"));
}
