//! Money moves at most once, whatever the node says and whenever the command is killed.

use std::{
    net::SocketAddr,
    path::Path,
    process::Command,
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
};

use jam_rollup_tests::{
    command::{Ran, fixture, prepare},
    daemon::{Daemon, eventually},
    nodes::{Call, Interceptor, Reply, call, refusal},
};
use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

use super::{KEY, as_operator, bootstrap_node, first_rollup, node};

/// A node with our service, and the state folder of a user's machine.
struct Setup {
    _node: Daemon,
    address: SocketAddr,
    service: Value,
    home: TempDir,
}

impl Setup {
    fn with_bootstrap() -> Option<Self> {
        let (_node, address) = bootstrap_node()?;
        let service = as_operator(&format!("deploy --jam ws://{address}"), &[]).json(0)["service"].take();
        Some(Self { _node, address, service, home: tempdir().unwrap() })
    }

    fn without_bootstrap() -> Self {
        let (_node, address) = node("--listen 127.0.0.1:0", &[]);
        Self { _node, address, service: 127.into(), home: tempdir().unwrap() }
    }

    fn command(&self, line: &str, url: &str, home: &Path) -> Command {
        let mut command = prepare(&format!("{line} --json --service {} --jam {url}", self.service), &[]);
        command.env("JAM_ROLLUP_KEY", KEY).env("XDG_STATE_HOME", home).env("HOME", home);
        command.current_dir(fixture("demo"));
        command
    }

    fn run(&self, line: &str) -> Ran {
        Ran::of(&mut self.command(line, &format!("ws://{}", self.address), self.home.path()))
    }

    fn run_behind(&self, line: &str, reply: impl Fn(&Call) -> Reply + Send + Sync + 'static) -> Ran {
        let proxy = Interceptor::start(self.address, reply);
        Ran::of(&mut self.command(line, &proxy.url(), self.home.path()))
    }

    /// Kills the command as it hands over a payment. Gives that call, which has not reached the node.
    fn kill_while_paying(&self, line: &str, home: &Path) -> (String, Value) {
        let held = Arc::new(Mutex::new(None));
        let holder = held.clone();
        let proxy = Interceptor::start(self.address, move |call| {
            if !is_payment(call) {
                return call.forward();
            }
            *holder.lock().unwrap() = Some((call.method.clone(), call.params.clone()));
            Ok(Value::Null)
        });
        let mut command = Daemon::start(&mut self.command(line, &proxy.url(), home));
        let payment = command.wait_until("a payment", || held.lock().unwrap().take());
        command.kill();
        payment
    }

    /// Gives the flag that names the new rollup.
    fn register(&self) -> String {
        format!("--rollup {}", first_rollup(&self.run(REGISTER))["id"].as_str().unwrap())
    }

    /// The free balance, once all that was sent has arrived or expired.
    fn settled_balance(&self, rollup: &str) -> u64 {
        let slot = || call(self.address, "finalizedBlock", json!([]))["slot"].as_u64().unwrap();
        let end = slot() + 14;
        eventually(|| "blocks".into(), || (slot() >= end).then_some(()));
        free(&self.run(&format!("status {rollup}")))
    }
}

const REGISTER: &str = "register witness --core 1 --assign";

fn free(ran: &Ran) -> u64 {
    let rollup = first_rollup(ran);
    rollup["balance"].as_u64().unwrap() - rollup["deposits"].as_u64().unwrap()
}

/// Core 0 is the bootstrap service's. An assignment, with its whole queue, is far longer than a transfer.
fn is_payment(call: &Call) -> bool {
    match &*call.method {
        "submitWorkPackage" => call.params[0] == 0 && call.params[1].as_str().unwrap().len() < 1000,
        "jamRollup_decree" => call.params[0].get("transfer").is_some(),
        _ => false,
    }
}

#[test]
fn a_payment_is_made_once_whatever_the_node_says_of_it() {
    let Some(setup) = Setup::with_bootstrap() else { return };
    let rollup = setup.register();
    let fund = format!("fund 1000 {rollup}");
    let lies: [fn(&Call) -> Reply; 3] = [
        |call| match &*call.method {
            "workPackageStatus" => Err(json!({ "code": 1, "message": "Block unavailable", "data": call.params[2] })),
            _ => call.forward(),
        },
        |call| if call.method == "workPackageStatus" { Ok(json!({ "Failed": "gone" })) } else { call.forward() },
        |call| call.forward().and_then(|result| if is_payment(call) { Err(refusal("timed out")) } else { Ok(result) }),
    ];
    for (paid, lie) in (1..).zip(lies) {
        assert_eq!(free(&setup.run_behind(&fund, lie)), paid * 1000);
    }

    let payments = Arc::new(AtomicUsize::new(0));
    let counter = payments.clone();
    let lose_first = move |call: &Call| match is_payment(call) && counter.fetch_add(1, SeqCst) == 0 {
        true => Ok(Value::Null),
        false => call.forward(),
    };
    assert_eq!((free(&setup.run_behind(&fund, lose_first)), payments.load(SeqCst)), (4000, 2));
    assert_eq!(setup.settled_balance(&rollup), 4000);

    setup.run(&format!("fund {} {rollup}", u64::MAX - (1 << 20))).assert_error("balance may be too low");
}

#[test]
fn fund_pays_once_across_a_kill() {
    for setup in [Setup::with_bootstrap(), Some(Setup::without_bootstrap())].into_iter().flatten() {
        let rollup = setup.register();
        let fund = format!("fund 1000 {rollup}");
        // The first payment never reaches the node, and the second does.
        setup.kill_while_paying(&fund, setup.home.path());
        assert_eq!(free(&setup.run(&fund)), 1000);
        let (method, params) = setup.kill_while_paying(&fund, setup.home.path());
        call(setup.address, &method, params);
        let again = setup.run(&fund);
        assert!(free(&again) == 2000 && again.stderr.contains("nothing was paid now"), "{again:?}");

        assert_eq!(free(&setup.run(&fund)), 3000, "a payment after one that ended is a new one");
        assert_eq!(setup.settled_balance(&rollup), 3000);
    }
}

#[test]
fn register_pays_once_across_a_kill_even_on_another_machine() {
    let Some(setup) = Setup::with_bootstrap() else { return };
    let payment =
        Mutex::new(Some(setup.kill_while_paying(&format!("{REGISTER} --amount 5000"), tempdir().unwrap().path())));
    // The payment reaches the node only when the second run has read that the balance is empty.
    let address = setup.address;
    let ran = setup.run_behind("register witness --core 1 --amount 5000", move |request| {
        let reply = request.forward();
        assert!(!is_payment(request), "it paid again");
        if let Some((method, params)) = payment.lock().unwrap().take_if(|_| request.method == "serviceValue") {
            call(address, &method, params);
        }
        reply
    });
    assert_eq!(setup.settled_balance(&format!("--rollup {}", first_rollup(&ran)["id"].as_str().unwrap())), 5000);
}

#[test]
fn the_journal_outlasts_a_late_failure_a_lagging_node_and_a_refund() {
    let setup = Setup::without_bootstrap();
    let rollup = setup.register();
    let fund = format!("fund 1000 {rollup}");
    // Only the status that is printed after the payment reads the configuration, whose key starts with 01.
    let no_status = |call: &Call| match call.params[2].as_str() {
        Some(key) if call.method == "serviceValue" && ("AQ".."Ag").contains(&&key[..2]) => Err(refusal("gone")),
        _ => call.forward(),
    };
    setup.run_behind(&fund, no_status).assert_error("gone");
    setup.settled_balance(&rollup);
    assert_eq!(free(&setup.run(&fund)), 1000);

    // A payment that was refused is not taken for the next rise of the balance.
    let refuse = |call: &Call| if is_payment(call) { Err(refusal("no")) } else { call.forward() };
    setup.run_behind(&fund, refuse).assert_error("nothing was paid");
    let url = format!("ws://{}", setup.address);
    Ran::of(&mut setup.command(&fund, &url, tempdir().unwrap().path())).json(0);
    assert_eq!(free(&setup.run(&fund)), 3000);

    let (method, params) = setup.kill_while_paying(&fund, setup.home.path());
    call(setup.address, &method, params);
    let lag = |call: &Call| {
        let mut result = call.forward()?;
        if call.method == "bestBlock" {
            result["slot"] = 0.into();
        }
        Ok(result)
    };
    setup.run_behind(&fund, lag).assert_error("Let the node catch up");
    setup.run(&format!("close {rollup} --refund-service 127 --core 1")).json(0);
    setup.run(&fund).assert_error("arrived and was refunded");

    let successor = format!("close {rollup} --successor 0x{} --successor-service 5 --core 1", "11".repeat(32));
    setup.run(&successor).assert_error("can no longer be named");
}

#[test]
fn a_chain_that_stops_finalizing_ends_the_wait() {
    let setup = Setup::without_bootstrap();
    let rollup = setup.register();
    let (finalized, slot) = (call(setup.address, "finalizedBlock", json!([])), AtomicUsize::new(1 << 20));
    let address = setup.address;
    let ran = setup.run_behind(&format!("fund 1000 {rollup}"), move |request| {
        let mut best = call(address, "bestBlock", json!([]));
        match &*request.method {
            "finalizedBlock" => best["slot"] = finalized["slot"].clone(),
            "bestBlock" => best["slot"] = slot.fetch_add(1, SeqCst).into(),
            _ if is_payment(request) => return Ok(Value::Null),
            _ => return request.forward(),
        }
        Ok(best)
    });
    ran.assert_error("a payment of 1000 may yet arrive: the JAM node has finalized nothing for 100 blocks");
    // The best block's slots were invented.
    setup.run(&format!("fund 1000 {rollup}")).assert_error("delete that file");
}
