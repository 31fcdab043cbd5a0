//! Accumulate and the daemon over long runs, with empty blocks, `headers`, ten blocks a package and window 8.

use anyhow::{Result, ensure};
use jam_rollup::{jam::SERVICE, text::grouped};
use jam_rollup_service::wire::Availability;
use jam_rollup_tests::{
    command::prepare,
    daemon::Daemon,
    nodes::{Api, Chain, Replay},
    rig::{Rig, Tenant},
};

use crate::{process::megabytes, table};

const PACKAGE: u64 = 10;

/// Without what a host keeps for later audits, imports and exit proofs, which is not the service's.
fn rig() -> Rig {
    Rig::new(host_sim::Config { keep_yields: false, bundle_bytes: 0, segment_slots: 8, ..Default::default() })
}

fn tenant(rig: &Rig, branch: u32) -> Tenant {
    rig.registered(1, branch, Availability::Headers, 8, 1 << 40)
}

/// Each tenant's next package, all in one accumulate run. Gives its gas.
fn round(rig: &Rig, tenants: &mut [Tenant]) -> u64 {
    let first = rig.abv(&tenants[0]).2 + 1;
    let blocks = first..=first + PACKAGE - 1;
    for (core, tenant) in (0..).zip(tenants.iter_mut()) {
        let work = tenant.range(blocks.clone());
        rig.send(&tenant.signer, &work, core);
    }
    let gas = rig.settle().services[&SERVICE].accumulate_gas_used;
    for tenant in tenants {
        rig.supply(tenant, blocks.clone());
        tenant.blocks.retain(|number, _| number == blocks.end());
    }
    gas
}

/// Gas a block once second `forget`s have set in.
fn steady_gas(rig: &Rig, tenants: &mut [Tenant]) -> u64 {
    (0..3).for_each(|_| _ = round(rig, tenants));
    // Every package from here on meets deposits that are due, one package's worth.
    let gas = (0..16).map(|_| round(rig, tenants)).last().unwrap_or(0);
    gas / PACKAGE / tenants.len() as u64
}

pub(crate) fn storage() -> Result<()> {
    let rig = rig();
    let mut tenants = [tenant(&rig, 0)];
    table(&["After blocks", "Gas a block", "Storage items", "Storage bytes", "MB of the host"]);
    for blocks in (PACKAGE..=100_000).step_by(PACKAGE as usize) {
        let gas = round(&rig, &mut tenants) / PACKAGE;
        if [1_000, 10_000, 50_000, 100_000].contains(&blocks) {
            let (account, memory) = (rig.jam_account(), megabytes(std::process::id()));
            let bytes = grouped(account.bytes - jam_rollup_programs::SERVICE.len() as u64);
            println!("| {} | {} | {} | {bytes} | {memory} |", grouped(blocks), grouped(gas), account.items);
        }
    }
    ensure!(rig.abv(&tenants[0]).2 == 100_000, "blocks were lost");
    Ok(())
}

pub(crate) fn rollups() -> Result<()> {
    table(&["Rollups in the service", "Of them in each run", "Gas a block"]);
    for (registered, active) in [(1, 1), (1000, 1), (1000, 100)] {
        let rig = rig();
        let mut tenants: Vec<_> = (0..registered).map(|branch| tenant(&rig, branch)).collect();
        // The others hold blocks too.
        tenants[active..].chunks_mut(100).for_each(|others| _ = round(&rig, others));
        println!(
            "| {} | {active} | {} |",
            grouped(registered.into()),
            grouped(steady_gas(&rig, &mut tenants[..active]))
        );
    }
    Ok(())
}

pub(crate) fn follow() -> Result<()> {
    let (node, state) = (Replay::start(&Chain::synthetic(901, 20_000), &[Api::RethWitness]), tempfile::tempdir()?);
    node.set_head(1);
    let line = "follow {} --state {} --from 1 --availability headers --window 8 --blocks-per-package 10 \
                --listen 127.0.0.1:0 --poll-ms 10 --max-delay-ms 0";
    let daemon = Daemon::start(&mut prepare(line, &[&node.url(), &state.path()]));
    table(&["After blocks", "MB of `follow`"]);
    for head in [1_000, 2_500, 5_000, 10_000, 15_000, 20_000] {
        node.set_head(head);
        daemon.wait_for_block(head);
        println!("| {} | {} |", grouped(head), megabytes(daemon.id()));
    }
    Ok(())
}
