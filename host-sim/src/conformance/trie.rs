//! The vectors of the state trie.

use std::collections::BTreeMap;

use jam_types::Hash;
use serde::Deserialize;

use super::{Failure, Vector, Verdict, compare_encoded};
use crate::{
    format::schema::HASH,
    state::trie::{FirstBit, Values, root},
};

pub(super) fn check_root(name: &str, expected: &Hash, values: &Values) -> Result<(), Failure> {
    compare_encoded(name, &HASH, expected, &root(values, FirstBit::Highest))
}

pub(super) fn run(vector: Vector<'_>) -> Result<Verdict, Failure> {
    #[derive(Deserialize)]
    struct Case {
        input: BTreeMap<String, String>,
        output: String,
    }
    let mut verdict = Verdict::Passed;
    for (index, case) in Vec::<Case>::deserialize(vector.json()?).map_err(Failure::unreadable)?.iter().enumerate() {
        let mut values = Values::new();
        for (key, value) in &case.input {
            let [key, value] = [key, value].map(|text| hex::decode(text).map_err(Failure::unreadable));
            values.insert(*key?.first_chunk().ok_or(Failure::unreadable("a key is too short"))?, value?.into());
        }
        let expected = hex::decode_to_array(&case.output).map_err(Failure::unreadable)?;
        if !values.is_empty() && root(&values, FirstBit::Lowest) == expected {
            let reason =
                "its roots count bits from the lowest, unlike Gray Paper 0.7.2; the traces check the state trie";
            verdict = Verdict::Skipped(reason.into());
        } else {
            check_root(&format!("[{index}].output"), &expected, &values)?;
        }
    }
    Ok(verdict)
}
