//! kona builds the blocks of random chains from Bedrock to Isthmus, and each must follow from its L1 here.

use alloy_consensus::{Header, Receipt, ReceiptEnvelope, proofs::calculate_receipt_root};
use alloy_eips::Encodable2718;
use alloy_primitives::{Address, B256, Bloom, Bytes, Log, U256, keccak256};
use jam_rollup_eth::ordered_root;
use jam_rollup_l1::{
    BlobFork, BlockRef, Fault, Genesis, HexBytes, L1Rules, Outcome, ShortList, SystemConfig, Upgrade, WitnessBuilder,
    anchor,
};
use jam_rollup_op::{ChainRules, Eip1559, Fork, ForkName, L2Block, Schedule};
use kona_genesis::{CONFIG_UPDATE_TOPIC, HardForkConfig, RollupConfig};
use kona_hardforks::{Hardfork, Hardforks};
use kona_protocol::{DEPOSIT_EVENT_ABI_HASH, L1BlockInfoTx, decode_deposit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const START: u64 = 1_000_000;
const BLOCKS: u64 = 60;
const PORTAL: Address = Address::repeat_byte(1);
const SYSTEM_CONFIG: Address = Address::repeat_byte(2);

fn upgrade_transactions(fork: Fork) -> Vec<Bytes> {
    match fork {
        Fork::Ecotone => Hardforks::ECOTONE.txs().collect(),
        Fork::Fjord => Hardforks::FJORD.txs().collect(),
        Fork::Isthmus => Hardforks::ISTHMUS.txs().collect(),
        _ => Vec::new(),
    }
}

fn word(value: u64) -> B256 {
    U256::from(value).into()
}

fn log(address: Address, topics: Vec<B256>, bytes: &[u8]) -> Log {
    let padding = vec![0; bytes.len().next_multiple_of(32) - bytes.len()];
    Log::new_unchecked(address, topics, [&word(32)[..], &word(bytes.len() as u64)[..], bytes, &padding].concat().into())
}

struct Block {
    header: Vec<u8>,
    transactions: Vec<Bytes>,
}

struct World {
    rng: ChaCha8Rng,
    kona: RollupConfig,
    rules: ChainRules,
    l1_rules: L1Rules,
    /// When L1 takes Cancun and Prague.
    l1_forks: [u64; 2],
    l1: Vec<(Vec<u8>, Vec<Vec<u8>>)>,
    /// From the genesis block.
    l2: Vec<Block>,
    deposits: usize,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut times: [u64; 7] = std::array::from_fn(|_| START - 20 + rng.random_range(0..2 * BLOCKS));
        times.sort_unstable();
        let [regolith, canyon, ecotone, fjord, granite, holocene, isthmus] = times.map(Some);
        let l1_forks = [START + rng.random_range(0..BLOCKS), START + BLOCKS + rng.random_range(0..BLOCKS / 2)];
        let pectra_blob_schedule_time = rng.random::<bool>().then_some(l1_forks[1] + 10);
        let hardforks = HardForkConfig {
            regolith_time: regolith,
            canyon_time: canyon,
            delta_time: canyon,
            ecotone_time: ecotone,
            fjord_time: fjord,
            granite_time: granite,
            holocene_time: holocene,
            pectra_blob_schedule_time,
            isthmus_time: isthmus,
            ..HardForkConfig::default()
        };
        let upgrade = |fork: Fork| {
            let hashes: Vec<_> = upgrade_transactions(fork).iter().map(|raw| keccak256(raw).0).collect();
            let (count, digest) = (hashes.len() as u16, Upgrade::digest_of(&hashes));
            Upgrade { fork: ForkName::new(fork.name()), count, digest, gas: 0, keeps_gas: false }
        };
        let blob_fork =
            |index: usize, base_fee_update_fraction| BlobFork { time: l1_forks[index], base_fee_update_fraction };
        let unset = BlockRef { number: 0, hash: HexBytes::default() };
        Self {
            kona: RollupConfig { block_time: 2, hardforks, ..RollupConfig::default() },
            rules: ChainRules {
                block_time: 2,
                eip1559: Some(Eip1559 { elasticity: 6, denominator: 50, denominator_canyon: 250 }),
                forks: Schedule::new(|fork| times.get(fork as usize - 1).copied()).unwrap(),
                unsupported: None,
            },
            l1_rules: L1Rules {
                chain_id: 1,
                portal: HexBytes(PORTAL.into()),
                system_config: HexBytes(SYSTEM_CONFIG.into()),
                max_sequencer_drift: 600,
                fjord_max_sequencer_drift: 1800,
                genesis: Genesis {
                    l2: unset,
                    l1: unset,
                    system_config: SystemConfig { gas_limit: 9, ..Default::default() },
                },
                blob_schedule: ShortList::new(vec![blob_fork(0, 3_338_477), blob_fork(1, 5_007_716)]).unwrap(),
                pectra_blob_schedule_time,
                upgrades: ShortList::new([Fork::Ecotone, Fork::Fjord, Fork::Isthmus].map(upgrade).into()).unwrap(),
            },
            rng,
            l1_forks,
            l1: Vec::new(),
            l2: Vec::new(),
            deposits: 0,
        }
    }

    fn random_log(&mut self, is_ecotone: bool) -> Log {
        let rng = &mut self.rng;
        let update =
            |kind, words: &[B256]| log(SYSTEM_CONFIG, vec![CONFIG_UPDATE_TOPIC, word(0), word(kind)], &words.concat());
        let [from, to] = [(); 2].map(|()| Address::from(rng.random::<[u8; 20]>()).into_word());
        match rng.random_range(0..12) {
            0 => update(0, &[from]),
            1 if is_ecotone => update(1, &[word(rng.random()), word(rng.random()) | B256::right_padding_from(&[1])]),
            1 | 2 => update(1, &[word(rng.random()), word(rng.random::<u32>().into())]),
            3 => update(2, &[word(rng.random::<u32>().into())]),
            4 => update(4, &[word(rng.random::<u64>() | 1 << 32 | 1)]),
            5 => update(5, &[B256::left_padding_from(&rng.random::<[u8; 12]>())]),
            kind => {
                let [mint, value] = [(); 2].map(|()| word(rng.random::<u64>() >> rng.random_range(0..64)));
                let data: Vec<u8> = (0..rng.random_range(0..100)).map(|_| rng.random()).collect();
                let (gas, is_creation) = (rng.random::<u64>().to_be_bytes(), rng.random_ratio(1, 4));
                let opaque = [&mint[..], &value[..], &gas, &[is_creation.into()], &data].concat();
                let address = if kind < 9 { PORTAL } else { Address::repeat_byte(3) };
                log(address, vec![DEPOSIT_EVENT_ABI_HASH, from, to, word(0)], &opaque)
            }
        }
    }

    fn next_l1_block(&mut self, parent_hash: B256, timestamp: u64) -> (Header, Vec<Receipt>) {
        let is_ecotone = self.kona.is_ecotone_active(timestamp);
        let mut receipts = Vec::new();
        for cumulative_gas_used in 0..self.rng.random_range(0..5) {
            let logs = (0..self.rng.random_range(0..4)).map(|_| self.random_log(is_ecotone)).collect();
            receipts.push(Receipt { status: self.rng.random_ratio(7, 8).into(), cumulative_gas_used, logs });
        }
        let kinds = [ReceiptEnvelope::Legacy, ReceiptEnvelope::Eip1559, ReceiptEnvelope::Eip4844].into_iter().cycle();
        let envelopes: Vec<_> = receipts.iter().zip(kinds).map(|(it, kind)| kind(it.clone().with_bloom())).collect();
        let ([cancun, prague], rng) = (self.l1_forks.map(|time| time <= timestamp), &mut self.rng);
        let header = Header {
            parent_hash,
            number: self.l1.len() as u64,
            timestamp,
            receipts_root: calculate_receipt_root(&envelopes),
            logs_bloom: envelopes.iter().fold(Bloom::ZERO, |bloom, receipt| bloom | *receipt.logs_bloom()),
            mix_hash: rng.random::<[u8; 32]>().into(),
            base_fee_per_gas: Some(rng.random()),
            withdrawals_root: cancun.then_some(B256::ZERO),
            blob_gas_used: cancun.then_some(0),
            excess_blob_gas: cancun.then_some(rng.random_range(0..100_000_000)),
            parent_beacon_block_root: cancun.then_some(rng.random::<[u8; 32]>().into()),
            requests_hash: prague.then_some(B256::ZERO),
            ..Header::default()
        };
        self.l1.push((alloy_rlp::encode(&header), envelopes.iter().map(Encodable2718::encoded_2718).collect()));
        (header, receipts)
    }

    fn push_l2_block(&mut self, origin: &Header, config: &kona_genesis::SystemConfig, transactions: Vec<Bytes>) {
        let number = self.l2.len() as u64;
        let timestamp = START + 2 * number;
        let (is_ecotone, is_holocene) =
            (self.kona.is_ecotone_active(timestamp), self.kona.is_holocene_active(timestamp));
        let fees = [config.eip1559_denominator.unwrap_or(250), config.eip1559_elasticity.unwrap_or(6)];
        let header = Header {
            parent_hash: self.l2.last().map_or(B256::ZERO, |parent| keccak256(&parent.header)),
            number,
            timestamp,
            transactions_root: ordered_root(&transactions).into(),
            gas_limit: config.gas_limit,
            mix_hash: origin.mix_hash,
            extra_data: if is_holocene {
                [&[0][..], fees.map(u32::to_be_bytes).as_flattened()].concat().into()
            } else {
                Bytes::new()
            },
            base_fee_per_gas: Some(1),
            withdrawals_root: is_ecotone.then_some(B256::ZERO),
            blob_gas_used: is_ecotone.then_some(0),
            excess_blob_gas: is_ecotone.then_some(0),
            parent_beacon_block_root: is_ecotone.then(|| origin.parent_beacon_block_root.unwrap_or_default()),
            ..Header::default()
        };
        self.l2.push(Block { header: alloy_rlp::encode(header), transactions });
    }

    fn build(mut self) -> Self {
        let mut config = kona_genesis::SystemConfig { gas_limit: 9, ..Default::default() };
        let (mut origin, _) = self.next_l1_block(B256::ZERO, START);
        self.push_l2_block(&origin, &config, Vec::new());
        self.l1_rules.genesis.l1.hash = HexBytes(origin.hash_slow().0);
        self.l1_rules.genesis.l2.hash = HexBytes(keccak256(&self.l2[0].header).0);
        let mut sequence_number = 0;
        for time in (1..=BLOCKS).map(|number| START + 2 * number) {
            let mut deposits = Vec::new();
            sequence_number += 1;
            if self.rng.random() {
                let receipts;
                (origin, receipts) = self.next_l1_block(origin.hash_slow(), time - 1);
                sequence_number = 0;
                config.update_with_receipts(&receipts, SYSTEM_CONFIG, self.kona.is_ecotone_active(time - 1)).unwrap();
                let logs = receipts.iter().flat_map(|it| it.logs.iter().map(|log| (it.status.coerce_status(), log)));
                let ours = logs.enumerate().filter(|(_, (succeeded, log))| *succeeded && log.address == PORTAL);
                deposits.extend(ours.map(|(index, (_, log))| decode_deposit(origin.hash_slow(), index, log).unwrap()));
            }
            self.deposits += deposits.len();
            let info = L1BlockInfoTx::try_new_with_deposit_tx(&self.kona, &config, sequence_number, &origin, time);
            let started = self.rules.forks.iter().filter(|(_, start)| (time - 1..=time).contains(start));
            let upgrades = started.flat_map(|(fork, _)| upgrade_transactions(fork));
            let transactions =
                [info.unwrap().1.encoded_2718().into()].into_iter().chain(deposits).chain(upgrades).collect();
            self.push_l2_block(&origin, &config, transactions);
            // The next block's configuration is read back from this one, which may have no place for these.
            if !self.kona.is_holocene_active(time) {
                (config.eip1559_denominator, config.eip1559_elasticity) = (None, None);
            }
            if !self.kona.is_isthmus_active(time - 2) {
                (config.operator_fee_scalar, config.operator_fee_constant) = (None, None);
            }
        }
        self
    }

    /// Checks the blocks after `parent`.
    fn check(&self, parent: usize) -> Outcome {
        let mut witness = WitnessBuilder::default();
        witness.set_parent(&self.l2[parent].transactions);
        self.l1.iter().for_each(|(header, receipts)| witness.add(header, Some(receipts)));
        let headers: Vec<_> =
            self.l2.iter().map(|block| jam_rollup_eth::Header::decode(&block.header).unwrap()).collect();
        let bodies: Vec<Vec<_>> =
            self.l2.iter().map(|it| it.transactions.iter().map(|raw| &raw[..]).collect()).collect();
        let blocks = headers.iter().zip(&bodies).map(|(header, transactions)| L2Block {
            header,
            hash: header.hash(),
            transactions,
        });
        let blocks: Vec<_> = blocks.skip(parent + 1).collect();
        anchor(&self.rules, &self.l1_rules, &headers[parent], &blocks, &witness.finish())
    }
}

#[test]
fn konas_blocks_follow_from_l1_wherever_the_run_starts() {
    let mut deposits = 0;
    for seed in 0..40 {
        let mut world = World::new(seed).build();
        let whole = world.check(0);
        assert_eq!((whole.l1_heads.len() as u64, whole.fault), (BLOCKS, None), "seed {seed}");
        assert_eq!(whole.l1_heads.last().unwrap().hash.0, keccak256(&world.l1.last().unwrap().0));
        let cut = world.rng.random_range(1..BLOCKS as usize);
        assert_eq!(world.check(cut).l1_heads, whole.l1_heads[cut..], "seed {seed}");
        deposits += world.deposits;
    }
    assert!(deposits > 500, "{deposits}");
}

#[test]
fn a_flipped_bit_in_any_deposit_is_refused_at_its_block() {
    for seed in 0..8 {
        let mut world = World::new(seed).build();
        for _ in 0..40 {
            let number = world.rng.random_range(1..=BLOCKS as usize);
            let index = world.rng.random_range(0..world.l2[number].transactions.len());
            let original = world.l2[number].transactions[index].clone();
            let mut altered = original.to_vec();
            altered[world.rng.random_range(0..original.len())] ^= 1 << world.rng.random_range(0..8);
            world.l2[number].transactions[index] = altered.into();
            let outcome = world.check(0);
            assert_eq!(outcome.l1_heads.len(), number - 1, "seed {seed}, transaction {index}: {:?}", outcome.fault);
            assert!(!matches!(outcome.fault.unwrap(), Fault::Incomplete(_)), "seed {seed}, block {number}");
            world.l2[number].transactions[index] = original;
        }
    }
}
