//! L1's blob schedule, without which its blob base fee cannot be computed.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use jam_rollup_l1::{BlobFork, ShortList};
use serde_json::Value;

use super::error::{MAX_FILE_BYTES, MAX_SECONDS};
use crate::{input::read_text, number};

/// The fractions of Cancun, Prague and the first two forks that change only blob parameters.
const FRACTIONS: [u64; 4] = [3_338_477, 5_007_716, 8_346_193, 11_684_671];
const ETHEREUM: [u64; 4] = [1710338135, 1746612311, 1765290071, 1767747671];
const SEPOLIA: [u64; 4] = [1706655072, 1741159776, 1761017184, 1761607008];

/// Empty for any L1 but Ethereum and Sepolia.
pub(super) fn built_in(chain_id: u64) -> ShortList<BlobFork> {
    let times = match chain_id {
        1 => &ETHEREUM[..],
        11155111 => &SEPOLIA,
        _ => &[],
    };
    let forks = times
        .iter()
        .zip(FRACTIONS)
        .map(|(&time, base_fee_update_fraction)| BlobFork { time, base_fee_update_fraction });
    ShortList::new(forks.collect()).expect("the list holds four")
}

/// Reads a list of forks, such lists by chain id, or geth's chain configuration.
pub(crate) fn from_file(path: &Path, chain_id: u64) -> Result<ShortList<BlobFork>> {
    let read = || parse(&serde_json::from_str(&read_text(path, MAX_FILE_BYTES)?)?, chain_id);
    read().with_context(|| format!("{} is not a usable blob schedule", path.display()))
}

fn parse(json: &Value, chain_id: u64) -> Result<ShortList<BlobFork>> {
    let json = json.get("config").or(json.get(chain_id.to_string())).unwrap_or(json);
    let fork = |time, entry: &Value| {
        let base_fee_update_fraction = fraction(&entry["baseFeeUpdateFraction"]).context("`baseFeeUpdateFraction`")?;
        let time = whole(time).context("a fork's time")?;
        ensure!(time < MAX_SECONDS, "the time {time} is not in seconds");
        Ok(BlobFork { time, base_fee_update_fraction })
    };
    let mut forks: Vec<_> = match (json.as_array(), json["blobSchedule"].as_object()) {
        (Some(list), _) => list.iter().map(|entry| fork(&entry["time"], entry)).collect::<Result<_>>()?,
        (None, Some(table)) => {
            let other = json.get("chainId").map(whole).transpose()?.filter(|id| *id != chain_id);
            ensure!(other.is_none(), "it is of another chain than the rollup's L1, chain {chain_id}");
            let scheduled = table.iter().map(|(name, entry)| (&json[format!("{name}Time")], entry));
            scheduled
                .filter(|(time, _)| !time.is_null())
                .map(|(time, entry)| fork(time, entry))
                .collect::<Result<_>>()?
        }
        (None, None) => anyhow::bail!("it has neither a list of forks for chain {chain_id} nor geth's `blobSchedule`"),
    };
    // Of forks at one time the last applies, and the fraction has only ever risen.
    forks.sort_by_key(|fork| (fork.time, fork.base_fee_update_fraction));
    forks.dedup_by_key(|fork| fork.base_fee_update_fraction);
    ShortList::new(forks).with_context(|| format!("it has more than {} forks", ShortList::<BlobFork>::MAX_LEN))
}

/// Zero stands for `"unknown"`, and for nothing else.
fn fraction(value: &Value) -> Result<u64> {
    if value == "unknown" {
        return Ok(0);
    }
    Some(whole(value)?).filter(|fraction| *fraction > 0).context("it is zero")
}

fn whole(value: &Value) -> Result<u64> {
    let text = value.as_str().map_or_else(|| value.to_string(), String::from);
    number::parse(&text).map_err(|error| anyhow::anyhow!("it {error}"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_built_in_schedules_are_the_published_ones() {
        let Some(path) = testkit::shared("l1/data/blob-schedules.json") else { return };
        for id in [1, 11155111] {
            assert_eq!(from_file(&path, id).unwrap(), built_in(id));
        }
        assert!(format!("{:#}", from_file(&path, 900).unwrap_err()).contains("for chain 900"));
    }

    #[test]
    fn geths_configuration_gives_its_scheduled_forks_in_order() {
        let entry = |fraction| json!({ "target": 3, "max": 6, "baseFeeUpdateFraction": fraction });
        let schedule =
            json!({ "bpo1": entry(8), "bpo2": entry(9), "cancun": entry(3), "osaka": entry(5), "prague": entry(5) });
        let config = json!({
            "chainId": 900, "cancunTime": 0, "pragueTime": 0, "osakaTime": 7, "bpo1Time": "0x10", "blobSchedule": schedule,
        });
        let forks = parse(&json!({ "config": config }), 900).unwrap();
        assert_eq!(
            forks.iter().map(|it| (it.time, it.base_fee_update_fraction)).collect::<Vec<_>>(),
            [(0, 3), (0, 5), (16, 8)]
        );
        assert!(parse(&config, 1).is_err() && parse(&json!([{ "time": 1, "baseFeeUpdateFraction": 0 }]), 1).is_err());
        let in_milliseconds = json!([{ "time": 1710338135000u64, "baseFeeUpdateFraction": 1 }]);
        assert_eq!(parse(&in_milliseconds, 1).unwrap_err().to_string(), "the time 1710338135000 is not in seconds");
    }
}
