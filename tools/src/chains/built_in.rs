//! The chains that need no configuration file. Their values are the superchain registry's.

use alloy_primitives::{U256, hex};
use jam_rollup_l1::{BlockRef, Genesis, HexBytes, L1Rules, SystemConfig};
use jam_rollup_op::{ChainRules, Eip1559, Fork, ForkName, Schedule, UnsupportedFork};

use super::{
    Chain, blob_schedule,
    l1::{FJORD_MAX_SEQUENCER_DRIFT, UpgradeChanges, upgrades},
};

/// Activation times from Regolith to Karst.
pub(super) const MAINNET: [u64; 9] =
    [0, 1704992401, 1710374401, 1720627201, 1726070401, 1736445601, 1746806401, 1764691201, 1783526401];
const SEPOLIA: [u64; 9] =
    [0, 1699981200, 1708534800, 1716998400, 1723478400, 1732633200, 1744905600, 1763568001, 1781712001];
const UNICHAIN: [u64; 9] = [0, 0, 0, 0, 0, 1736445601, 1746806401, 1764691201, 1783526401];

const SEPOLIA_ID: u64 = 11155111;
/// Sepolia's rollups went on with Cancun's blob fee until this time.
const SEPOLIA_PECTRA_BLOB_SCHEDULE_TIME: u64 = 1742486400;

struct Entry {
    name: &'static str,
    id: u64,
    block_time: u64,
    elasticity: u32,
    forks: [u64; 9],
    /// Base left the common schedule after Jovian, with a fork at this time.
    azul: Option<u64>,
    l1_id: u64,
    portal: [u8; 20],
    system_config: [u8; 20],
    genesis_time: u64,
    genesis: (u64, [u8; 32]),
    genesis_origin: (u64, [u8; 32]),
    batcher: [u8; 20],
    overhead: u64,
    scalar: [u8; 32],
    gas_limit: u64,
}

const BEDROCK_SCALAR: [u8; 32] = U256::from_limbs([684_000, 0, 0, 0]).to_be_bytes();

const OP_MAINNET: Entry = Entry {
    name: "op-mainnet",
    id: 10,
    block_time: 2,
    elasticity: 6,
    forks: MAINNET,
    azul: None,
    l1_id: 1,
    portal: hex!("bEb5Fc579115071764c7423A4f12eDde41f106Ed"),
    system_config: hex!("229047fed2591dbec1eF1118d64F7aF3dB9EB290"),
    genesis_time: 1686068903,
    genesis: (105235063, hex!("dbf6a80fef073de06add9b0d14026d6e5a86c85f6d102c36d3d8e9cf89c2afd3")),
    genesis_origin: (17422590, hex!("438335a20d98863a4c0c97999eb2481921ccd28553eac6f913af7c12aec04108")),
    batcher: hex!("6887246668a3b87F54DeB3b94Ba47a6f63F32985"),
    overhead: 188,
    scalar: BEDROCK_SCALAR,
    gas_limit: 30_000_000,
};

const CHAINS: [Entry; 5] = [
    OP_MAINNET,
    Entry {
        name: "base",
        id: 8453,
        azul: Some(1779991200),
        portal: hex!("49048044D57e1C92A77f79988d21Fa8fAF74E97e"),
        system_config: hex!("73a79Fab69143498Ed3712e519A88a918e1f4072"),
        genesis_time: 1686789347,
        genesis: (0, hex!("f712aa9241cc24369b143cf6dce85f0902a9731e70d66818a3a5845b296c73dd")),
        genesis_origin: (17481768, hex!("5c13d307623a926cd31415036c8b7fa14572f9dac64528e857a470511fc30771")),
        batcher: hex!("5050F69a9786F081509234F1a7F4684b5E5b76C9"),
        ..OP_MAINNET
    },
    Entry {
        name: "unichain",
        id: 130,
        block_time: 1,
        forks: UNICHAIN,
        portal: hex!("0bd48f6B86a26D3a217d0Fa6FfE2B491B956A7a2"),
        system_config: hex!("c407398d063f942feBbcC6F80a156b47F3f1BDA6"),
        genesis_time: 1730748359,
        genesis: (0, hex!("3425162ddf41a0a1f0106d67b71828c9a9577e6ddeb94e4f33d2cde1fdc3befe")),
        genesis_origin: (21116363, hex!("8c799ed21bd97471f76ba48ea54b30f8169c7e4e4a22acfba06951b571e0f4b6")),
        batcher: hex!("2F60A5184c63ca94f82a27100643DbAbe4F3f7Fd"),
        overhead: 0,
        scalar: hex!("010000000000000000000000000000000000000000000000000dbba0000007d0"),
        ..OP_MAINNET
    },
    Entry {
        name: "op-sepolia",
        id: 11155420,
        forks: SEPOLIA,
        l1_id: SEPOLIA_ID,
        portal: hex!("16Fc5058F25648194471939df75CF27A2fdC48BC"),
        system_config: hex!("034edD2A225f7f429A63E0f1D2084B9E0A93b538"),
        genesis_time: 1691802540,
        genesis: (0, hex!("102de6ffb001480cc9b8b548fd05c34cd4f46ae4aa91759393db90ea0409887d")),
        genesis_origin: (4071408, hex!("48f520cf4ddaf34c8336e6e490632ea3cf1e5e93b0b2bc6e917557e31845371b")),
        batcher: hex!("8F23BB38F531600e5d8FDDaAEC41F13FaB46E98c"),
        ..OP_MAINNET
    },
    Entry {
        name: "base-sepolia",
        id: 84532,
        block_time: 2,
        elasticity: 10,
        forks: SEPOLIA,
        azul: Some(1776708000),
        l1_id: SEPOLIA_ID,
        portal: hex!("49f53e41452C74589E85cA1677426Ba426459e85"),
        system_config: hex!("f272670eb55e895584501d564AfEB048bEd26194"),
        genesis_time: 1695768288,
        genesis: (0, hex!("0dcc9e089e30b90ddfc55be9a37dd15bc551aeee999d2e2b51414c54eaf934e4")),
        genesis_origin: (4370868, hex!("cac9a83291d4dec146d6f7f69ab2304f23f5be87b1789119a0c5b1e4482444ed")),
        batcher: hex!("6CDEbe940BC0F26850285cacA097C11c33103E47"),
        overhead: 2100,
        scalar: U256::from_limbs([1_000_000, 0, 0, 0]).to_be_bytes(),
        gas_limit: 25_000_000,
    },
];

/// Every built-in chain.
pub fn built_in() -> Vec<Chain> {
    CHAINS.iter().map(Entry::chain).collect()
}

impl Entry {
    fn chain(&self) -> Chain {
        let time = |fork| (self.azul.is_none() || fork <= Fork::Jovian).then(|| self.forks[fork as usize - 1]);
        let rules = ChainRules {
            block_time: self.block_time,
            eip1559: Some(Eip1559 { elasticity: self.elasticity, denominator: 50, denominator_canyon: 250 }),
            forks: Schedule::new(time).expect("the times above are in order"),
            unsupported: self.azul.map(|time| UnsupportedFork { name: ForkName::new("azul"), time }),
        };
        let block = |(number, hash)| BlockRef { number, hash: HexBytes(hash) };
        let system_config = SystemConfig {
            batcher: HexBytes(self.batcher),
            overhead: HexBytes(U256::from(self.overhead).to_be_bytes()),
            scalar: HexBytes(self.scalar),
            gas_limit: self.gas_limit,
            ..SystemConfig::default()
        };
        // All of these that took Karst did so before op-node learnt to take its gas off again.
        let changes = UpgradeChanges { keeps_karst_gas: true, ..UpgradeChanges::default() };
        let l1 =
            upgrades(&rules, self.genesis_time, &changes).map_err(|error| error.to_string()).map(|upgrades| L1Rules {
                chain_id: self.l1_id,
                portal: HexBytes(self.portal),
                system_config: HexBytes(self.system_config),
                max_sequencer_drift: 600,
                fjord_max_sequencer_drift: FJORD_MAX_SEQUENCER_DRIFT,
                genesis: Genesis { l2: block(self.genesis), l1: block(self.genesis_origin), system_config },
                blob_schedule: blob_schedule::built_in(self.l1_id),
                pectra_blob_schedule_time: (self.l1_id == SEPOLIA_ID).then_some(SEPOLIA_PECTRA_BLOB_SCHEDULE_TIME),
                upgrades,
            });
        Chain { name: self.name.to_owned(), id: self.id, rules, l1 }
    }
}
