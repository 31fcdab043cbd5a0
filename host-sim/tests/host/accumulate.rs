use host_sim::{BlockSummary, Config, Error, Exit, NewService, Observe, PreimageError, Simulator};
use jam_codec::Encode;
use jam_std_common::hash_raw;
use jam_types::{ServiceId, TransferRecord};

use crate::kit::*;

/// Service 0 holds the privileges, and service 2 none.
fn services() -> Simulator {
    let mut chain = chain(Config::tiny());
    for id in [0, 2] {
        chain.create_service(NewService { id: Some(id), balance: 1000, ..NewService::default() }).unwrap();
    }
    chain.set_observe(Observe { host_calls: true, sample_gas: None });
    chain
}

fn run(chain: &mut Simulator, destination: ServiceId, script: &Script) -> BlockSummary {
    chain.set_code(destination, script.blob()).unwrap();
    chain.inject_transfer(TransferRecord { destination, gas_limit: 10_000, ..Default::default() }).unwrap();
    chain.author_block().unwrap()
}

/// Makes each call with the address of `data` in place of `AT`.
fn calls(chain: &mut Simulator, service: ServiceId, data: &[u8], calls: &[(&str, &[u64])]) -> Vec<u64> {
    let mut script = Script::default();
    assert_eq!(script.data(data), AT);
    for (name, arguments) in calls {
        script.call(name, arguments);
    }
    results(&run(chain, service, script.halt(0, 0)).runs[0].run)
}

const AT: u64 = 0x20000;

#[test]
fn storage_is_paid_from_the_balance() {
    let mut chain = services();
    // An entry costs 10 + 34, and its key and value.
    let steps: [(_, &[_]); 6] = [
        ("write", &[AT, 3, AT, 954]),
        ("write", &[AT, 3, AT, 953]),
        ("read", &[SELF, AT, 3, AT, 0, 0]),
        ("read", &[RELAY.into(), AT, 3, AT, 0, 0]),
        ("write", &[AT, 3, 0, 0]),
        ("write", &[AT, 2, AT, 3]),
    ];
    assert_eq!(calls(&mut chain, 2, b"key", &steps), [FULL, NONE, 953, NONE, 953, NONE]);
    assert_eq!(chain.best().storage(2).unwrap(), [("ke".into(), "key".into())]);
    assert_eq!(chain.best().service(2).unwrap().unwrap().free(), 1000 - 49);
}

#[test]
fn a_failure_keeps_only_what_a_checkpoint_saved() {
    for out_of_gas in [false, true] {
        let (mut chain, mut script) = (services(), Script::default());
        let (first, second) = (script.data(&[1; 32]), script.data(&[2; 32]));
        script.call("write", &[first, 1, first, 1]).call("yield", &[first]).call("checkpoint", &[]);
        script.call("write", &[second, 1, second, 1]).call("yield", &[second]).call("transfer", &[0, 7, 0, first]);
        let block =
            run(&mut chain, 2, script.call("transfer", &[0, 7, if out_of_gas { 9999 } else { 0 }, first]).trap());
        assert_eq!(block.runs.len(), 1);
        assert_eq!(block.runs[0].run.exit, if out_of_gas { Exit::OutOfGas } else { Exit::Panic });
        assert_eq!(block.services[&2].accumulate_gas_used, if out_of_gas { 10_000 } else { 96 });
        assert_eq!(block.yields, [(2, [1; 32])]);
        assert_eq!(chain.best().storage(2).unwrap().len(), 1);
        assert_eq!(chain.best().service(2).unwrap().unwrap().free(), 1000 - 46);
    }
}

#[test]
fn a_preimage_goes_through_its_whole_lifecycle() {
    let (mut chain, hash) = (services(), hash_raw(b"data"));
    let act = |chain: &mut Simulator, name| calls(chain, 2, &hash, &[(name, &[AT, 4]), ("query", &[AT, 4])]);
    let slot = |chain: &Simulator| u64::from(chain.best_block().slot);
    assert!(matches!(chain.submit_preimage(2, "data".into()), Err(Error::Preimage(PreimageError::Unneeded))));
    assert_eq!(act(&mut chain, "forget"), [HUH, NONE]);
    assert_eq!(act(&mut chain, "solicit"), [OK, 0]);
    assert_eq!(act(&mut chain, "solicit"), [HUH, 0]);
    let before = chain.context();
    chain.submit_preimage(2, "data".into()).unwrap();
    let x = u64::from(chain.author_block().unwrap().block.slot);

    // Refine sees it only from a lookup anchor at which it was available.
    let mut script = Script::default();
    let address = script.data(&hash);
    let code = script.call("historical_lookup", &[2, address, 0, 0, 0]).blob();
    chain.add_preimage(RELAY, code.clone()).unwrap();
    let seen = |chain: &Simulator, slot| {
        let mut package = package(chain, b"none");
        (package.items[0], package.context.lookup_anchor_slot) = (item(RELAY, &code, b"", &[]), slot as u32);
        results(&chain.dry_run(0, &package, &[], Observe { host_calls: true, sample_gas: None }).unwrap().items[0])
    };
    assert_eq!(chain.at(before.anchor).unwrap().request(2, &hash, 4).unwrap(), Some(vec![]));
    assert_eq!(act(&mut chain, "forget"), [OK, 2 + (x << 32)]);
    let y = slot(&chain);
    assert_eq!(act(&mut chain, "solicit"), [OK, 3 + (x << 32)]);
    let z = slot(&chain);
    assert_eq!([x, y, z].map(|slot| seen(&chain, slot)), [[4], [NONE], [4]]);
    chain.skip_slots(30).unwrap();
    assert_eq!(act(&mut chain, "forget"), [HUH, 3 + (x << 32)], "exactly D slots have passed");
    assert_eq!(act(&mut chain, "forget"), [OK, 2 + (z << 32)]);
    assert_eq!(calls(&mut chain, 2, &hash, &[("lookup", &[SELF, AT, 0, 0, 0])]), [4]);
    chain.skip_slots(32).unwrap();
    assert_eq!(act(&mut chain, "forget"), [OK, NONE]);
    assert_eq!(chain.best().preimage(2, &hash).unwrap(), None);
    assert_eq!(chain.best().service(2).unwrap().unwrap().free(), 1000);
    assert_eq!(calls(&mut chain, 2, &hash, &[("solicit", &[AT, 900]), ("solicit", &[AT, NONE])]), [FULL, FULL]);
}

#[test]
fn provide_meets_a_request_after_the_round() {
    let (mut chain, hash) = (services(), hash_raw(b"data"));
    let provide = |service| [service, AT + 32, 4];
    let steps: [(_, &[_]); 6] = [
        ("provide", &provide(SELF)),
        ("solicit", &[AT, 4]),
        ("provide", &provide(99)),
        ("provide", &provide(SELF)),
        ("provide", &provide(2)),
        ("query", &[AT, 4]),
    ];
    assert_eq!(calls(&mut chain, 2, &(hash, b"data").encode(), &steps), [HUH, OK, WHO, OK, HUH, 0]);
    assert_eq!(chain.best().preimage(2, &hash).unwrap().unwrap(), "data");
    assert!(chain.best().requests(2).unwrap().contains(&(hash, 4, vec![chain.best_block().slot])));
}

#[test]
fn a_transfer_starts_another_round() {
    let (mut chain, mut script) = (services(), Script::default());
    chain.set_min_gas(RELAY, 0, 500).unwrap();
    let (memo, free) = (script.data(&[5; 128]), chain.best().service(RELAY).unwrap().unwrap().balance);
    for [to, amount, gas] in [[99, 1, 500], [1, 1, 499], [1, 1001, 500], [1, 1000, 500]] {
        script.call("transfer", &[to, amount, gas, memo]);
    }
    let block = run(&mut chain, 2, script.halt(0, 0));
    assert_eq!(results(&block.runs[0].run), [WHO, LOW, CASH, OK]);
    assert_eq!((block.runs[0].run.gas_used, block.runs[1].service), (4 * 15 + 3 + 500, RELAY));
    assert_eq!(chain.best().service(RELAY).unwrap().unwrap().balance, free + 1000);
    assert_eq!(last(chain.best()), Some([5; 4]));
}

#[test]
fn only_the_privileged_change_cores_and_privileges() {
    let mut chain = services();
    let data = [vec![0; 8], (2u32, 777u64).encode(), vec![9; 80 * 32]].concat();
    let steps: [(_, &[_]); 6] = [
        ("assign", &[2, AT + 20, 0]),
        ("assign", &[1, AT + 20, 1 << 32]),
        ("assign", &[1, AT + 20, 0]),
        ("designate", &[AT]),
        ("bless", &[1 << 32, AT, 0, 0, AT + 8, 1]),
        ("bless", &[0, AT, 0, 0, AT + 8, 1]),
    ];
    let accepts = |chain: &mut Simulator| chain.submit(1, &package(chain, b"none"), &[]).is_ok();
    assert_eq!(calls(&mut chain, 2, &data, &steps), [CORE, HUH, HUH, HUH, WHO, OK]);
    assert!(chain.author_block().unwrap().runs.is_empty());
    assert_eq!(calls(&mut chain, 0, &data, &steps), [CORE, WHO, OK, OK, WHO, OK]);
    assert!(accepts(&mut chain), "the pool still holds the old authorizer");
    for _ in 0..8 {
        assert!(chain.author_block().unwrap().runs.iter().any(|run| run.service == 2), "it always accumulates");
    }
    assert!(!accepts(&mut chain));
}

#[test]
fn services_are_created_upgraded_and_ejected() {
    let mut chain = services();
    let steps: [(_, &[_]); 5] = [
        ("new", &[AT, 10, 3, 4, 1, 0]),
        ("new", &[AT, 9999, 3, 4, 0, 0]),
        ("new", &[AT, 10, 3, 4, 0, 2]),
        ("new", &[AT, 10, 3, 4, 0, 7]),
        ("info", &[7, AT, 0, 0]),
    ];
    let public = calls(&mut chain, 2, &[8; 32], &steps);
    assert!(matches!(public[..], [HUH, CASH, first @ (65536..), second, NONE] if second == first + 42), "{public:?}");
    assert_eq!(calls(&mut chain, 0, &[8; 32], &steps), [FULL, CASH, FULL, 7, 96]);
    let created = chain.best().service(7).unwrap().unwrap();
    assert_eq!((created.balance, created.min_memo_gas, created.parent_service), (211, 4, 0));
    assert_eq!(chain.best().requests(7).unwrap(), [([8; 32], 10, vec![])]);

    // A service that forgets its code and names service 2 as its ejector.
    let retiring = |length| {
        let mut script = Script::default();
        let (ejector, info) = (script.data(&(2u32, [0u8; 28]).encode()), script.data(&[0; 32]));
        script.call("info", &[SELF, info, 0, 32]).call("upgrade", &[ejector, 0, 0]);
        script.call("forget", &[info, length]).halt(0, 0);
        script
    };
    let script = retiring(retiring(0).blob().len() as u64);
    let code = script.blob();
    let id = chain.create_service(NewService { code: code.clone(), ..NewService::default() }).unwrap();
    assert_eq!(results(&run(&mut chain, id, &script).runs[0].run), [96, OK, OK]);
    let eject = |chain: &mut Simulator, by| calls(chain, by, &hash_raw(&code), &[("eject", &[id.into(), AT])]);
    assert_eq!((eject(&mut chain, 0), eject(&mut chain, 2)), (vec![WHO], vec![HUH]));
    chain.skip_slots(32).unwrap();
    let balance = |chain: &Simulator, id| chain.best().service(id).unwrap().map(|account| account.balance);
    let total = balance(&chain, 2).unwrap() + balance(&chain, id).unwrap();
    assert_eq!(eject(&mut chain, 2), [OK]);
    assert_eq!((balance(&chain, 2), balance(&chain, id)), (Some(total), None));
    assert!(chain.best().requests(id).unwrap().is_empty());
}
