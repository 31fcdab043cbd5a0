//! Recorded traces, read for the keys that they touch.

use std::path::Path;

use alloy_primitives::{Address, B256};

use super::{
    SourceError,
    decode::{Json, Touched},
    files,
};

/// The accounts and slots that a recorded trace names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TouchedKeys {
    /// Each account with its slots, all in order.
    pub accounts: Vec<(Address, Vec<B256>)>,
    /// Whether the traces were all of a kind that names slots. Those of calls do not.
    pub names_slots: bool,
}

/// Reads files that hold responses of the prestate tracer, the call tracer or `trace_block`.
pub fn touched_keys(paths: &[impl AsRef<Path>]) -> Result<TouchedKeys, SourceError> {
    let mut touched = Touched::default();
    for path in paths {
        files::for_each_value(path.as_ref(), |json| {
            touched.add(unwrap(json)).map_err(|error| error.within("not a trace of the prestate or of calls"))
        })?;
    }
    let accounts = touched.keys.into_iter().map(|(address, slots)| (address, slots.into_iter().collect())).collect();
    Ok(TouchedKeys { accounts, names_slots: !touched.calls_only })
}

/// Strips the JSON-RPC envelope, and the request or receipts that a recording may keep beside it.
fn unwrap(json: Json<'_>) -> Json<'_> {
    ["response", "result", "traces"].iter().fold(json, |json, name| {
        // An entry of `trace_block` has a `result` of its own.
        let wrapper = json.object().ok().filter(|object| !object.has("action"));
        wrapper.and_then(|object| object.get(name)).unwrap_or(json)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trace_may_be_a_list_a_batch_or_json_lines() {
        let call = |byte| format!(r#"{{"action": {{"to": "{}"}}, "result": {{}}}}"#, Address::repeat_byte(byte));
        let response = |byte| format!(r#"{{"jsonrpc": "2.0", "id": 1, "result": [{}]}}"#, call(byte));
        let file = tempfile::NamedTempFile::new().unwrap();
        for (one, two) in [(call(1), call(2)), (response(1), response(2))] {
            for text in [format!("[{one}, {two}]"), format!("{one}\n{two}\n")] {
                std::fs::write(&file, text).unwrap();
                let accounts = touched_keys(&[&file]).unwrap().accounts;
                assert_eq!(accounts, [1, 2].map(|byte| (Address::repeat_byte(byte), Vec::new())));
            }
        }
    }

    #[test]
    fn reads_every_recorded_trace() {
        let Some(folder) = testkit::shared("rollup/data/traces") else { return };
        let read = |name: &str| touched_keys(&[folder.join(format!("{name}.json.gz"))]).unwrap();
        let counts = |name| {
            let keys = read(name);
            (keys.accounts.len(), keys.accounts.iter().map(|(_, slots)| slots.len()).sum::<usize>(), keys.names_slots)
        };
        // Counted from the same files with a separate script.
        assert_eq!(counts("base-goerli/1041847.callTracer"), (56, 0, false));
        assert_eq!(counts("ethereum/15537394.trace_block"), (102, 0, false));
        assert_eq!(counts("ethereum/17073191.prestate-diff"), (232, 302, true));
        assert_eq!(counts("ethereum/17073191.prestate"), (298, 850, true));
        assert_eq!(counts("ethereum/17073191.trace_block"), (309, 0, false));
        assert_eq!(counts("ethereum/17073192.prestate-diff"), (301, 441, true));
        assert_eq!(counts("ethereum/17073192.trace_block"), (406, 0, false));
        // What a block writes, it touches.
        let touched: std::collections::BTreeMap<_, _> =
            read("ethereum/17073191.prestate").accounts.into_iter().collect();
        for (address, slots) in read("ethereum/17073191.prestate-diff").accounts {
            assert!(slots.iter().all(|slot| touched[&address].contains(slot)), "{address}");
        }
        assert!(touched_keys(&[folder.join("../chains.json")]).is_err());
    }
}
