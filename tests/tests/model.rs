//! Several rollups share the PolkaVM program while everything that can go wrong does, by a seed.

use std::collections::{BTreeMap, HashMap};

use bytes::Bytes;
use jam_rollup::jam::SERVICE;
use jam_rollup_service::{
    Hash, MIN_MEMO_GAS, storage_deposit,
    wire::{Action, Availability, Closing, Refund, Rollup, Stall, funding_memo},
    yields::{self, Leaf},
};
use jam_rollup_tests::rig::{Rig, Tenant, block_on, encoded, id_of};
use jam_types::WorkPackageHash;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const SLOTS: usize = 220;
const NEIGHBOUR_FUNDS: u64 = 1_000_000;

struct Member {
    tenant: Tenant,
    /// Never short of money, so that its validated block can be predicted.
    rich: bool,
    paid: u64,
    /// The last block sent.
    sent: u64,
    last: Rollup,
}

struct Model {
    rig: Rig,
    rng: ChaCha8Rng,
    members: Vec<Member>,
    /// Whose each package is, and its blocks if it has any.
    packages: HashMap<WorkPackageHash, (usize, Option<(u64, u64)>)>,
    /// Who has a transfer in the next block.
    funded: Vec<usize>,
    /// The service's balance that belongs to no rollup.
    unowned: u64,
    own_deposit: u64,
    seen: BTreeMap<&'static str, u32>,
}

fn jam_storage_deposit(rig: &Rig) -> u64 {
    let account = rig.jam_account();
    100 + 10 * u64::from(account.items) + account.bytes
}

impl Model {
    fn new(seed: u64) -> Self {
        let rig = Rig::default();
        let (unowned, own_deposit) = (rig.jam_account().balance, jam_storage_deposit(&rig));
        // The first three hold the same blocks.
        let settings = [
            (1, Availability::Blocks, 3, true),
            (1, Availability::Headers, 0, false),
            (1, Availability::Blocks, 6, false),
            (2, Availability::Segments, 4, true),
            (3, Availability::Headers, 8, true),
        ];
        let members = (1..).zip(settings).map(|(key, (branch, availability, window, rich))| {
            let tenant = rig.registered(key, branch, availability, window, if rich { 1 << 40 } else { 20_000 });
            let last = rig.rollup(&tenant);
            Member { tenant, rich, paid: last.balance, sent: 0, last }
        });
        Self {
            members: members.collect(),
            rig,
            rng: ChaCha8Rng::seed_from_u64(seed),
            packages: HashMap::new(),
            funded: Vec::new(),
            unowned,
            own_deposit,
            seen: BTreeMap::new(),
        }
    }

    fn note(&mut self, what: &'static str) {
        *self.seen.entry(what).or_default() += 1;
    }

    fn send(&mut self, who: usize, blocks: Option<(u64, u64)>, action: Action) {
        let tenant = &mut self.members[who].tenant;
        let work = blocks.map_or(tenant.bare(action), |(first, last)| tenant.range(first..=last));
        // The core decides the order within a block. Distinct gas keeps a repeat from being the same package.
        let (core, mut item) = (self.rng.random_range(0..300), self.rig.item(&work));
        item.accumulate_gas_limit -= self.packages.len() as u64;
        let report = self.rig.send_items(&tenant.signer, vec![item], &work.extrinsics, core, |_| {});
        self.packages.insert(report.package_spec.hash, (who, blocks));
        if blocks.is_some() && self.rng.random_ratio(1, 12) {
            self.rig.node.with(|sim| sim.drop_report(report.package_spec.hash));
            self.note("dropped");
        }
    }

    fn act(&mut self, who: usize) {
        let Rollup { available: b, validated, .. } = self.members[who].last;
        let (v, len) = (validated.number, self.rng.random_range(1..5));
        match self.rng.random_range(0..12) {
            // One range after the other, without waiting; or afresh from the validated block; or two at once; or an old one.
            0 | 1 => {
                let first = self.members[who].sent.min(v + 8) + 1;
                self.members[who].sent = first + len - 1;
                self.send(who, Some((first, first + len - 1)), Action::Maintain);
            }
            2 | 3 => {
                self.members[who].sent = v + len;
                self.send(who, Some((v + 1, v + len)), Action::Maintain);
            }
            4 => {
                self.send(who, Some((v + len + 1, v + len + 2)), Action::Maintain);
                self.send(who, Some((v + 1, v + len)), Action::Maintain);
            }
            5 if v > 0 => self.send(who, Some((v.saturating_sub(len).max(1), v)), Action::Maintain),
            6 => self.send(who, None, Action::Maintain),
            // Preimages come late, out of order, twice, or not this time.
            7..=9 => {
                for number in b.max(1)..=v {
                    for data in self.members[who].tenant.preimages(number) {
                        for _ in 0..[0, 1, 1, 1, 1, 1, 2][self.rng.random_range(0..7)] {
                            self.rig.node.with(|sim| sim.submit_preimage(SERVICE, data.clone())).ok();
                        }
                    }
                }
            }
            10 if self.rng.random_ratio(1, 3) => {
                let amount = self.rng.random_range(0..9000);
                self.rig.pay(&self.members[who].tenant.id(), amount);
                self.members[who].paid += amount;
                self.funded.push(who);
            }
            11 => {
                self.rig.pay(&self.rng.random(), storage_deposit::PENDING - 1);
                self.unowned += storage_deposit::PENDING - 1;
            }
            _ => {}
        }
    }

    /// Authors a block, and checks all that must hold after it.
    fn step(&mut self) {
        let before = self.rig.storage();
        let block = self.rig.step();
        let after = self.rig.storage();
        let inputs: Vec<_> = block.accumulated.iter().map(|hash| self.packages[hash]).collect();
        let funded = std::mem::take(&mut self.funded);

        let leaves: Vec<_> = (block.runs.iter().flat_map(|run| &run.run.logs))
            .map(|log| Leaf::from_bytes(&hex::decode(&log.message).unwrap()).unwrap())
            .collect();
        let root = yields::root(&leaves.iter().map(Leaf::hash).collect::<Vec<_>>());
        assert_eq!(block.yields, Vec::from_iter(root.map(|root| (SERVICE, root))));

        for who in 0..self.members.len() {
            let id = self.members[who].tenant.id();
            let own: Vec<_> = inputs.iter().filter(|input| input.0 == who).map(|input| input.1).collect();
            if own.is_empty() && !funded.contains(&who) {
                assert_eq!(records(&before, &id), records(&after, &id), "rollup {who} was moved by another's input");
            }
            self.check_member(who, &own, &leaves);
        }

        let rollups = || self.members.iter().map(|member| &member.last);
        assert_eq!(self.rig.jam_account().balance, self.unowned + rollups().map(|it| it.balance).sum::<u64>());
        assert!(jam_storage_deposit(&self.rig) <= self.own_deposit + rollups().map(|it| it.locked).sum::<u64>());
        let requests = self.rig.node.read(|sim| sim.best().requests(SERVICE)).unwrap();
        if requests.iter().any(|(.., slots)| slots.len() == 3) {
            self.note("taken up again");
        }
    }

    fn check_member(&mut self, who: usize, inputs: &[Option<(u64, u64)>], leaves: &[Leaf]) {
        let Member { tenant, rich, paid, last, .. } = &mut self.members[who];
        let (id, now) = (tenant.id(), self.rig.rollup(tenant));
        let (a, b, v) = (now.oldest, now.available, now.validated.number);
        assert!(last.oldest <= a && last.available <= b && last.validated.number <= v && b <= v);
        assert!(now.locked <= now.balance);

        let mut ignored = false;
        if now.closing.is_none() {
            assert_eq!(now.balance, *paid);
            assert_eq!(a, b.saturating_sub(tenant.config.window.into()).max(1));
            let predicted = inputs.iter().flatten().fold(last.validated.number, |v, &(first, last)| {
                ignored |= first != v + 1;
                if first == v + 1 { last } else { v }
            });
            assert!(!*rich || v == predicted, "v is {v}, not {predicted}");
        }
        assert!(v == 0 || now.validated == id_of(tenant.block(v)));

        let storage = block_on(self.rig.service.finalized()).unwrap();
        for number in a..=b {
            let record = block_on(storage.block(&id, number)).unwrap().unwrap();
            assert!(block_on(storage.has_data(&record)).unwrap());
            let headers = tenant.config.availability == Availability::Headers;
            let block = tenant.block(number);
            let expected = if headers { block.header.0.clone() } else { encoded(block) };
            assert_eq!(block_on(storage.data(&record)).unwrap(), expected);
        }

        let yielded = leaves.iter().rev().find_map(|leaf| match leaf {
            Leaf::Block { rollup, number, hash, .. } if *rollup == id => Some((*number, *hash)),
            _ => None,
        });
        assert_eq!(yielded, (b > last.available).then(|| (b, tenant.block(b).hash.0)));

        let notes = [
            (ignored, "out of order"),
            (matches!(now.stall, Some(Stall::Funds { .. })), "underfunded"),
            (last.stall.is_some() && now.stall.is_none(), "recovered"),
            (now.removals.head > last.removals.head, "storage deposit returned"),
            (leaves.len() > 1, "shared yield"),
        ];
        *last = now;
        notes.into_iter().filter(|note| note.0).for_each(|note| self.note(note.1));
    }

    /// Sends one work of each member, and lets it accumulate. In the same block, before and after it, new neighbours
    /// take hold of the member's last blocks and release them again. Gives those neighbours.
    fn run_among_neighbours(&mut self, action: &Action, receiver: &Refund) -> Vec<Tenant> {
        let mut neighbours = Vec::new();
        for (cores, member) in (0..).step_by(3).zip(&mut self.members) {
            self.rig.send(&member.tenant.signer, &member.tenant.bare(action.clone()), cores + 1);
            let last = member.last.validated.number;
            for core in [cores, cores + 2] {
                if core == cores && self.rng.random() {
                    continue;
                }
                let mut neighbour = member.tenant.clone();
                neighbour.config.checkpoint = id_of(neighbour.block(last - 12));
                neighbour.config.chain_id = self.rng.random();
                self.rig.pay(&neighbour.id(), NEIGHBOUR_FUNDS);
                let blocks = neighbour.range(last - 11..=last);
                let close = Action::Close(Closing { successor: None, refund: receiver.clone() });
                let mut items = [&neighbour.bare(Action::Register), &blocks, &neighbour.bare(close)]
                    .map(|work| self.rig.item(work));
                for item in &mut items {
                    (item.refine_gas_limit, item.accumulate_gas_limit) = (1 << 30, 3_000_000);
                }
                self.rig.send_items(&neighbour.signer, items.into(), &blocks.extrinsics, core, |_| {});
                neighbours.push(neighbour);
            }
        }
        self.rig.settle();
        for neighbour in &neighbours {
            let rollup = self.rig.rollup(neighbour);
            assert!(rollup.closing.is_some() && rollup.validated.number == neighbour.config.checkpoint.number + 12);
        }
        neighbours
    }

    /// Closes all rollups. Whatever neighbours do, the free balance must be refunded at once, and every storage
    /// deposit after two turnarounds. All money but the tombstones' must reach the receiver.
    fn wind_up(&mut self) {
        (0..8).for_each(|_| self.step());
        let receiver: Hash = [0xee; 32];
        let refund = Refund { service: SERVICE, memo: funding_memo(&receiver), gas: MIN_MEMO_GAS };
        let close = Action::Close(Closing { successor: None, refund: refund.clone() });
        let mut neighbours = self.run_among_neighbours(&close, &refund);
        assert!(self.members.iter().all(|member| self.rig.rollup(&member.tenant).free() == 0));
        for _ in 0..2 {
            self.rig.wait_out_turnaround();
            neighbours.extend(self.run_among_neighbours(&Action::Maintain, &refund));
        }
        let is_tombstone = |it: &Rollup| !it.holds_data() && it.free() == 0 && it.locked < 1000;
        let mut tombstones: Vec<_> = self.members.iter().map(|member| self.rig.rollup(&member.tenant)).collect();
        assert!(tombstones.iter().all(is_tombstone), "{tombstones:?}");

        for _ in 0..2 {
            self.rig.wait_out_turnaround();
            for (core, neighbour) in (0..).zip(&neighbours) {
                self.rig.send(&neighbour.signer, &neighbour.bare(Action::Maintain), core);
            }
            self.rig.settle();
        }
        tombstones.extend(neighbours.iter().map(|neighbour| self.rig.rollup(neighbour)));
        assert!(tombstones.iter().all(is_tombstone), "{tombstones:?}");
        let paid =
            self.members.iter().map(|member| member.paid).sum::<u64>() + NEIGHBOUR_FUNDS * neighbours.len() as u64;
        let kept: u64 = tombstones.iter().map(|it| it.balance).sum();
        assert_eq!(self.rig.account(&receiver).unwrap().balance(), paid - kept);
        assert_eq!(self.rig.storage().len(), 2 * tombstones.len() + 1);
        assert_eq!(self.rig.node.read(|sim| sim.best().requests(SERVICE)).unwrap().len(), 1, "only the service's code");
    }
}

/// The records whose keys name this rollup.
fn records<'a>(storage: &'a BTreeMap<Bytes, Bytes>, id: &Hash) -> Vec<(&'a Bytes, &'a Bytes)> {
    storage.iter().filter(|(key, _)| key[1..33] == *id).collect()
}

fn run(seed: u64) {
    let mut model = Model::new(seed);
    for _ in 0..SLOTS {
        (0..model.members.len()).for_each(|who| model.act(who));
        model.step();
    }
    assert!(model.members.iter().all(|member| member.last.available > 20), "every rollup made headway");
    model.wind_up();
    assert_eq!(model.seen.len(), 7, "the run met every kind of event: {:?}", model.seen);
}

#[test]
fn seed_1() {
    run(1);
}

#[test]
fn seed_2() {
    run(2);
}

#[test]
fn seed_3() {
    run(3);
}
