use jam_rollup_op::{Eip1559, Fork, ForkName};

use super::{built_in::MAINNET, *};
use serde_json::{Value, json};

fn parse(config: Value) -> Result<Chain, ConfigError> {
    from_json(config.to_string().as_bytes())
}

#[test]
fn built_in_chains_match_the_registry() {
    let Some(path) = testkit::shared("rollup/data/chains.json") else { return };
    let registry: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    for chain in built_in() {
        let entry = &registry[&chain.name];
        let mut config = json!({ "l2_chain_id": entry["chainId"], "block_time": entry["blockTime"] });
        for (fork, time) in entry["forkTimes"].as_object().unwrap() {
            config[format!("{fork}_time")] = time.clone();
        }
        assert_eq!(parse(config).unwrap().rules, chain.rules);
        assert_eq!(serde_json::to_value(chain.rules.eip1559).unwrap(), entry["eip1559"]);
        assert_eq!(resolve(&chain.name.to_uppercase()).unwrap(), chain);
        assert_eq!(resolve(&chain.id.to_string()).unwrap(), chain);
    }
}

#[test]
fn reads_a_real_file_however_it_was_saved() {
    let Some(path) = testkit::shared("rollup/data/celo-sepolia.rollup.json") else { return };
    let chain = resolve(path.to_str().unwrap()).unwrap();
    assert_eq!((chain.id, chain.rules.block_time, chain.rules.unsupported), (11142220, 1, None));
    assert_eq!(chain.rules.eip1559, Some(Eip1559 { elasticity: 5, denominator: 400, denominator_canyon: 250 }));
    assert_eq!(chain.rules.fork_at(1773749036), Ok(Fork::Isthmus));
    assert_eq!(chain.rules.fork_at(1773749037), Ok(Fork::Jovian));

    let text = std::fs::read_to_string(path).unwrap().replace('\n', "\r\n");
    let response = format!("\u{feff}{{\"jsonrpc\":\"2.0\",\"id\":1,\"result\":{text}}}");
    assert_eq!(from_json(response.as_bytes()).unwrap(), chain);
}

#[test]
fn the_first_fork_that_we_lack_is_named() {
    let mut config = json!({
        "l2_chain_id": 7, "block_time": 2, "regolith_time": 0, "delta_time": 1,
        "interop_time": null, "later_time": 90, "lagoon_time": 80,
    });
    let rules = parse(config.clone()).unwrap().rules;
    assert_eq!((rules.fork_at(79), rules.fork_at(80)), (Ok(Fork::Regolith), Err(ForkName::new("lagoon"))));
    assert_eq!(rules.eip1559, None);
    config["base"] = json!({ "azul": 70 });
    assert_eq!(parse(config).unwrap().rules.fork_at(80), Err(ForkName::new("azul")));
}

#[test]
fn errors_name_the_cause() {
    for (config, cause) in [
        (json!({ "block_time": 2 }), "`l2_chain_id` is missing"),
        (json!({ "l2_chain_id": 7, "block_time": 0 }), "`block_time` is not"),
        (json!({ "l2_chain_id": 7, "block_time": 2, "regolith_time": -1 }), "`regolith_time` is not"),
        (json!({ "l2_chain_id": 7, "block_time": 2, "ecotone_time": 5 }), "ecotone is scheduled, but canyon"),
        (json!({ "l2_chain_id": 9007199254740993.0, "block_time": 2 }), "may have been rounded"),
        (json!({ "l2_chain_id": "nowhere", "block_time": 2 }), "the name `nowhere`"),
        (json!({ "jsonrpc": "2.0", "error": { "message": "no such method" } }), "error response: no such method"),
        (json!({ "l2_chain_id": 7, "block_time": 2, "chain_op_config": {} }), "`eip1559Denominator` is missing"),
    ] {
        let error = parse(config).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    assert!(resolve("optimsm").unwrap_err().to_string().contains("op-mainnet, base"));
}

const MAINNET_FORKS: [&str; 8] = ["canyon", "ecotone", "fjord", "granite", "holocene", "isthmus", "jovian", "karst"];

/// The lines of a TOML table with OP Mainnet's first `count` forks after Regolith.
fn fork_lines(count: usize) -> String {
    let forks = MAINNET_FORKS.iter().zip(&MAINNET[1..]).take(count);
    forks.map(|(name, time)| format!("{name}_time = {time} # a date\n")).collect()
}

fn parse_toml(text: &str) -> Result<Chain, ConfigError> {
    super::parse(text, || Ok(None))
}

#[test]
fn the_registrys_file_and_konas_give_the_built_in_rules() {
    let execution = |chain: Chain| (chain.name, chain.id, chain.rules);
    let toml = format!(
        "name = 'OP'\nsuperchain_time = 0\nchain_id = 10\nblock_time = 2\n[hardforks]\n{}delta_time = 1_708_560_000\n\
         keep_karst_upgrade_gas = true\n[optimism]\neip1559_elasticity = 6\neip1559_denominator = 50\n\
         eip1559_denominator_canyon = 250\n[genesis]\nl2_time = 1686068903\n[genesis.l1]\nnumber = 1",
        fork_lines(8)
    );
    assert_eq!(parse_toml(&toml).map(execution).ok(), by_id(10).map(execution));
    assert_eq!(
        parse_toml(&toml.replace("= 250", "= 2.5e2").replace("= 10\n", "= 0xa\n")).map(execution).ok(),
        by_id(10).map(execution)
    );
    assert_eq!(
        parse_toml(&toml.replace('\n', "\r").replace(" =", "\u{a0}=")).map(execution).ok(),
        by_id(10).map(execution)
    );
    assert!(parse_toml(" ").unwrap_err().to_string().contains("empty"));
    assert!(parse_toml(&toml.replace("= 250", "= 250.00000000000000000001")).is_err());

    let mut kona = json!({ "l2_chain_id": "optimism", "block_time": 2.0, "genesis": { "l2_time": 1686068903 } });
    for (name, &time) in MAINNET_FORKS.iter().zip(&MAINNET[1..]) {
        kona[format!("{name}_time")] = (time as f64).into();
    }
    // Regolith is active from genesis, not from Canyon as kona itself would have it.
    assert_eq!(parse(kona.clone()).map(execution).ok(), by_id(10).map(execution));
    for (name, id) in [("base-sepolia", 84532), ("optimism_sepolia", 11155420), ("celo-sepolia", 11142220)] {
        kona["l2_chain_id"] = name.into();
        assert_eq!(parse(kona.clone()).unwrap().id, id);
    }
}

#[test]
fn fork_times_are_inherited_as_in_the_registry() {
    let folder = tempfile::tempdir().unwrap();
    let read = |text: String| {
        let path = folder.path().join("chain.toml");
        std::fs::write(&path, format!("chain_id = 7\nblock_time = 2\n{text}")).unwrap();
        from_file(&path).map(|chain| chain.rules.forks.iter().map(|(_, time)| time).collect::<Vec<_>>())
    };
    let error = read(format!("superchain_time = 0\n{}", fork_lines(1))).unwrap_err().to_string();
    assert!(error.contains("superchain.toml"), "{error}");

    std::fs::write(folder.path().join("superchain.toml"), format!("[hardforks]\n{}", fork_lines(3))).unwrap();
    let [_, canyon, ecotone, fjord, ..] = MAINNET;
    assert_eq!(read("superchain_time = 0".into()).unwrap(), [0, canyon, ecotone, fjord]);
    assert_eq!(read(format!("superchain_time = 0\ngenesis.l2_time = {ecotone}")).unwrap(), [0, 0, 0, fjord]);
    assert_eq!(read("superchain_time = 0\ncanyon_time = 5".into()).unwrap(), [0, 5, ecotone, fjord]);
    assert_eq!(read(format!("superchain_time = {}\ncanyon_time = 5", fjord + 1)).unwrap(), [0, 5]);
    assert_eq!(read("[hardforks]\ncanyon_time = 5".into()).unwrap(), [0, 5]);
}

#[test]
fn nothing_is_guessed() {
    let rules = |mut config: Value| {
        (config["l2_chain_id"], config["block_time"]) = (7.into(), 2.into());
        parse(config).map(|chain| chain.rules)
    };
    assert_eq!(rules(json!({})).unwrap().fork_at(9), Ok(Fork::Bedrock));
    assert_eq!(rules(json!({ "CanyonTime": 9 })).unwrap().fork_at(9), Ok(Fork::Canyon));
    assert_eq!(rules(json!({ "isthmus_time": 0 })).unwrap().fork_at(0), Ok(Fork::Isthmus));
    let before_genesis = json!({ "canyon_time": 5, "ecotone_time": 0, "genesis": { "l2_time": 5 } });
    assert_eq!(rules(before_genesis).unwrap().fork_at(5), Ok(Fork::Ecotone));
    assert!(rules(json!({ "canyon_time": 6, "ecotone_time": 0, "genesis": { "l2_time": 5 } })).is_err());
    assert!(rules(json!({ "canyon_time": 6, "hardforks": { "canyon_time": 7 } })).is_err());

    let fees = json!({ "eip1559Elasticity": 6, "eip1559Denominator": 50 });
    assert_eq!(rules(json!({ "canyon_time": 5, "chain_op_config": fees })).unwrap().eip1559, None);
    assert!(rules(json!({ "holocene_time": 0, "chain_op_config": fees })).unwrap().eip1559.is_some());
}

#[test]
fn the_built_in_l1_rules_are_those_of_the_published_files() {
    let Some(data) = testkit::shared("l1/data") else { return };
    for name in ["op-mainnet", "op-sepolia", "base-sepolia"] {
        let (mut file, ours) =
            (from_file(&data.join(name).join("rollup.json")).unwrap().l1.unwrap(), by_name(name).unwrap().l1.unwrap());
        if name == "base-sepolia" {
            // That file has zeros for them.
            let (file, ours) = (&mut file.genesis.system_config, &ours.genesis.system_config);
            (file.overhead, file.scalar) = (ours.overhead, ours.scalar);
        }
        assert_eq!(file, ours, "{name}");
    }
}

#[test]
fn the_upgrades_digests_are_those_of_the_published_transactions() {
    let Some(path) = testkit::shared("l1/data/upgrades.json") else { return };
    let published: serde_json::Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let upgrades = by_id(10).unwrap().l1.unwrap().upgrades;
    assert_eq!(upgrades.len(), published.as_object().unwrap().len());
    for upgrade in upgrades.iter() {
        let list = published[upgrade.fork.as_str()].as_array().unwrap();
        let hashes: Vec<_> =
            list.iter().map(|it| hex::decode_to_array(it["hash"].as_str().unwrap()).unwrap()).collect();
        assert_eq!(
            (usize::from(upgrade.count), upgrade.digest),
            (list.len(), jam_rollup_l1::Upgrade::digest_of(&hashes))
        );
        let gas = list.iter().map(|it| it["gas"].as_u64().unwrap()).sum();
        assert_eq!(upgrade.gas, if upgrade.fork.as_str() == "karst" { gas } else { 0 });
    }
}

#[test]
fn a_registry_file_and_a_nodes_response_give_the_same_l1_rules() {
    let (hash, address) =
        (|byte: &str| format!("0x{}", byte.repeat(32)), |byte: &str| format!("0x{}", byte.repeat(20)));
    let (l1, l2, batcher, portal, config) = (hash("01"), hash("02"), address("Ab"), address("03"), address("04"));
    let toml = format!(
        "chain_id = 10\nblock_time = 2\nmax_sequencer_drift = 7\n\
         [hardforks]\njovian_time = 0\nkarst_time = 90\npectra_blob_schedule_time = 8\nkeep_karst_upgrade_gas = true\n\
         [genesis]\nl2_time = 50\nl1 = {{ hash = '{l1}', number = 5 }}\nl2 = {{ hash = '{l2}', number = 0 }}\n\
         [genesis.system_config]\nbatcherAddress = '{batcher}'\nscalar = '0x0b'\ngasLimit = 9\n\
         eip1559Denominator = 1\neip1559Elasticity = 2\noperatorFeeScalar = 3\noperatorFeeConstant = 4\n\
         [addresses]\nOptimismPortalProxy = '{portal}'\nSystemConfigProxy = '{config}'"
    );
    let system_config = json!({
        "batcherAddr": batcher, "scalar": 11, "gasLimit": "0x9",
        "eip1559Params": "0x0000000100000002", "operatorFeeParams": "0x000000030000000000000004",
    });
    let genesis = json!({
        "l2_time": 50, "l1": { "hash": l1, "number": 5 }, "l2": { "hash": l2, "number": 0 }, "system_config": system_config,
    });
    let response = json!({ "result": {
        "l2_chain_id": 10, "l1_chain_id": 1, "block_time": 2, "max_sequencer_drift": 7, "genesis": genesis,
        "jovian_time": 0, "karst_time": 90, "pectra_blob_schedule_time": 8, "keep_karst_upgrade_gas": true,
        "deposit_contract_address": portal, "l1_system_config_address": config,
    }});
    let [registry, node] = [toml, response.to_string()].map(|text| from_json(text.as_bytes()).unwrap().l1.unwrap());
    assert_eq!(registry, node);
    let upgrades: Vec<_> = node.upgrades.iter().map(|it| (it.fork.as_str(), it.keeps_gas)).collect();
    assert_eq!((upgrades, node.pectra_blob_schedule_time), (vec![("karst", true)], Some(8)));
    assert_eq!((node.genesis.system_config.elasticity, node.genesis.system_config.operator_fee_scalar), (2, 3));

    let error = |at, value| {
        let mut response = response.clone();
        *response.pointer_mut(at).unwrap() = value;
        parse(response).unwrap().l1.unwrap_err()
    };
    assert_eq!(error("/result/genesis/l2_time", json!(1686068903000u64)), ConfigError::GenesisTime.to_string());
    assert!(error("/result/genesis/l1/number", Value::Null).contains("`l1` cannot be read: `number` is missing"));
}
