//! A chain's L1 rules, from its configuration file.

use alloy_primitives::{U256, hex};
use jam_rollup_l1::{BlockRef, Genesis, HexBytes, L1Rules, ShortList, SystemConfig, Upgrade};
use jam_rollup_op::{ChainRules, Fork, ForkName};

use super::{
    blob_schedule,
    error::{ConfigError, MAX_SECONDS},
    settings::{Settings, same_key},
};
use crate::number::hex_digits;

/// The count and digest of the OP Stack's own upgrade transactions.
const UPGRADES: [(Fork, u16, [u8; 32]); 5] = [
    (Fork::Ecotone, 6, hex!("b999747e0ddd27de374d3d9c94f2e8005c062cf852bcde2ccfd7999aaf78f8d2")),
    (Fork::Fjord, 3, hex!("faa15f8c22200fab198373581c3cdb792c70dff145370acbe11a63c023e838bd")),
    (Fork::Isthmus, 8, hex!("d47120c44ebc3cbb5e48662153b1d5d05e613f387fedf843932caf952778d467")),
    (Fork::Jovian, 5, hex!("036795bbaff9fd4d19a6e78339d82c6ba6f46efa2c5fabe938372652add79ca0")),
    (Fork::Karst, 31, hex!("8103b19f142acec8f509c3f37cb3c2b093ff726cf471fb8a77fa163d54f3ca89")),
];
/// The sum of the gas of Karst's, which its first block adds to the gas limit.
const KARST_UPGRADE_GAS: u64 = 55_370_657;
/// A constant in op-node, which Celo's changes.
pub(super) const FJORD_MAX_SEQUENCER_DRIFT: u64 = 1800;

/// What a chain changes in the OP Stack's upgrades.
#[derive(Default)]
pub(super) struct UpgradeChanges<'a> {
    /// Lists of transaction hashes, by fork.
    pub(super) transactions: Option<&'a Settings>,
    pub(super) karst_gas: Option<u64>,
    pub(super) keeps_karst_gas: bool,
}

/// The upgrades of the forks that the chain takes after its genesis.
pub(super) fn upgrades(
    rules: &ChainRules,
    genesis_time: u64,
    changes: &UpgradeChanges<'_>,
) -> Result<ShortList<Upgrade>, ConfigError> {
    // A misspelt name would leave the standard digest in force, and make that fork's true block invalid.
    let is_fork = |key: &&str| Fork::SCHEDULED.iter().any(|fork| same_key(fork.name(), key));
    if let Some(key) = changes.transactions.and_then(|table| table.keys().find(|key| !is_fork(key))) {
        return Err(ConfigError::UpgradeFork(key.to_owned()));
    }
    let mut upgrades = Vec::new();
    for (fork, _) in rules.forks.iter().filter(|&(_, time)| time > genesis_time) {
        let own = changes.transactions.and_then(|table| table.text(fork.name()));
        let standard = UPGRADES.iter().find(|(other, ..)| *other == fork);
        let (count, digest) = match (own, standard) {
            (Some(list), _) => own_transactions(list).ok_or(ConfigError::UpgradeTransactions(fork))?,
            (None, Some(&(_, count, digest))) => (count, HexBytes(digest)),
            (None, None) => continue,
        };
        let (gas, keeps_gas) = match fork {
            Fork::Karst => (changes.karst_gas.unwrap_or(KARST_UPGRADE_GAS), changes.keeps_karst_gas),
            _ => (0, false),
        };
        upgrades.push(Upgrade { fork: ForkName::new(fork.name()), count, digest, gas, keeps_gas });
    }
    Ok(ShortList::new(upgrades).expect("there are fewer forks than the list holds"))
}

fn own_transactions(list: &str) -> Option<(u16, HexBytes)> {
    let hashes: Vec<_> = serde_json::from_str::<Vec<HexBytes>>(list).ok()?.into_iter().map(|hash| hash.0).collect();
    Some((hashes.len().try_into().ok()?, Upgrade::digest_of(&hashes)))
}

/// `l1_chain_id` is for the registry's files, which leave that to their folder.
pub(super) fn rules(
    config: &Settings,
    rules: &ChainRules,
    l1_chain_id: impl FnOnce() -> Result<Option<u64>, ConfigError>,
) -> Result<L1Rules, ConfigError> {
    let chain_id = match config.number("l1_chain_id")? {
        Some(id) => id,
        None => l1_chain_id()?.ok_or(ConfigError::Missing("l1_chain_id"))?,
    };
    let address = |key: &'static str, in_registry| {
        let listed = config.table(&["addresses"]).map_or(Ok(None), |addresses| bytes(addresses, &[in_registry]))?;
        bytes(config, &[key])?.or(listed).ok_or(ConfigError::Missing(key))
    };
    // The registry keeps these beside the fork times.
    let holding = |key| config.table(&["hardforks"]).filter(|forks| forks.text(key).is_some()).unwrap_or(config);
    let changes = UpgradeChanges {
        transactions: config.table(&["upgrade_transactions"]),
        karst_gas: config.number("karst_upgrade_gas")?,
        keeps_karst_gas: holding("keep_karst_upgrade_gas").flag("keep_karst_upgrade_gas")?,
    };
    let genesis = table(config, "genesis")?;
    let genesis_time = genesis.number("l2_time")?.ok_or(ConfigError::Missing("l2_time"))?;
    if genesis_time >= MAX_SECONDS {
        return Err(ConfigError::GenesisTime);
    }
    let block = |layer| block(table(genesis, layer)?).map_err(|cause| ConfigError::GenesisBlock(layer, cause.into()));
    Ok(L1Rules {
        chain_id,
        portal: address("deposit_contract_address", "OptimismPortalProxy")?,
        system_config: address("l1_system_config_address", "SystemConfigProxy")?,
        max_sequencer_drift: config.required("max_sequencer_drift")?,
        fjord_max_sequencer_drift: config.number("fjord_max_sequencer_drift")?.unwrap_or(FJORD_MAX_SEQUENCER_DRIFT),
        genesis: Genesis {
            l2: block("l2")?,
            l1: block("l1")?,
            system_config: system_config(table(genesis, "system_config")?)?,
        },
        blob_schedule: blob_schedule::built_in(chain_id),
        pectra_blob_schedule_time: holding("pectra_blob_schedule_time").number("pectra_blob_schedule_time")?,
        upgrades: upgrades(rules, genesis_time, &changes)?,
    })
}

fn block(block: &Settings) -> Result<BlockRef, ConfigError> {
    let number = block.number("number")?.ok_or(ConfigError::Missing("number"))?;
    Ok(BlockRef { number, hash: bytes(block, &["hash"])?.ok_or(ConfigError::Missing("hash"))? })
}

/// op-node packs the EIP-1559 and operator fee parameters, and kona gives each on its own.
fn system_config(config: &Settings) -> Result<SystemConfig, ConfigError> {
    let word = |key| Ok::<_, ConfigError>(config.number::<U256>(key)?.map(|word| HexBytes(word.to_be_bytes())));
    let fees = config.number::<u64>("eip1559Params")?.unwrap_or(0);
    let operator_fee = config.number::<U256>("operatorFeeParams")?.unwrap_or_default();
    Ok(SystemConfig {
        batcher: bytes(config, &["batcherAddr", "batcherAddress"])?.ok_or(ConfigError::Missing("batcherAddr"))?,
        overhead: word("overhead")?.unwrap_or_default(),
        scalar: word("scalar")?.ok_or(ConfigError::Missing("scalar"))?,
        gas_limit: config.required("gasLimit")?,
        denominator: config.number("eip1559Denominator")?.unwrap_or((fees >> 32) as u32),
        elasticity: config.number("eip1559Elasticity")?.unwrap_or(fees as u32),
        operator_fee_scalar: config.number("operatorFeeScalar")?.unwrap_or(operator_fee.as_limbs()[1] as u32),
        operator_fee_constant: config.number("operatorFeeConstant")?.unwrap_or(operator_fee.as_limbs()[0]),
        min_base_fee: config.number("minBaseFee")?.unwrap_or(0),
        da_footprint_gas_scalar: config.number("daFootprintGasScalar")?.unwrap_or(0),
    })
}

fn table<'a>(settings: &'a Settings, key: &'static str) -> Result<&'a Settings, ConfigError> {
    settings.table(&[key]).ok_or(ConfigError::Missing(key))
}

/// The hex under the first of these keys that is there. A lost digit would name another contract, so the length counts.
fn bytes<const N: usize>(settings: &Settings, keys: &[&'static str]) -> Result<Option<HexBytes<N>>, ConfigError> {
    let Some((key, text)) = keys.iter().find_map(|key| Some((*key, settings.text(key)?))) else { return Ok(None) };
    let bytes = hex_digits(text).and_then(|digits| hex::decode_to_array(digits).ok());
    Ok(Some(HexBytes(bytes.ok_or(ConfigError::Hex { key, len: N })?)))
}
