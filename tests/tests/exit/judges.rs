//! Gives the same proofs to both verifiers.

use std::process::{Command, Stdio};

use jam_rollup::exit::{Proof, Trust};
use serde_json::{Value, json};

use crate::world::bytes;

/// The trust under which a proof was made.
fn trust_of(proof: &Value) -> Value {
    json!({ "beefyRoot": proof["beefyRoot"], "service": proof["service"], "rollup": proof["rollup"] })
}

/// The name of our verifier's refusal, if it refuses. It trusts what the proof names.
pub(crate) fn refusal(proof: &Value) -> Option<&'static str> {
    let Ok(parsed) = Proof::from_json(&proof.to_string()) else { return Some("malformed") };
    let trust = Trust {
        beefy_root: bytes(&proof["beefyRoot"]).try_into().unwrap(),
        service: proof["service"].as_u64().unwrap() as u32,
        rollup: bytes(&proof["rollup"]).try_into().unwrap(),
    };
    parsed.verify(&trust).err().map(|refusal| refusal.name())
}

/// The Solidity verifier's verdicts. With `measure` each call is also a transaction, whose gas is reported.
pub(crate) fn solidity<'a>(proofs: impl IntoIterator<Item = &'a Value>, measure: bool) -> Option<Vec<Value>> {
    testkit::node_modules()?;
    let cases: Vec<_> = proofs
        .into_iter()
        .map(|proof| json!({ "trust": trust_of(proof), "proof": proof, "measure": measure }))
        .collect();
    let script = testkit::root().join("tests/tests/exit/solidity.js");
    let mut node = Command::new("node").arg(script).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    serde_json::to_writer(std::io::BufWriter::new(node.stdin.take().unwrap()), &cases).unwrap();
    let output = node.wait_with_output().unwrap();
    assert!(output.status.success());
    let verdicts: Vec<Value> = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(verdicts.len(), cases.len());
    Some(verdicts)
}

/// What both verifiers must say of a proof.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Expect {
    Holds,
    NotIncluded,
    BadShape,
    BadTrieProof,
    FalseClaim,
    /// For whatever reason.
    Refused,
}

impl Expect {
    fn admits(self, refusal: Option<&str>) -> bool {
        matches!(
            (self, refusal),
            (Self::Holds, None)
                | (Self::Refused, Some(_))
                | (Self::NotIncluded, Some("not-included" | "NotIncluded"))
                | (Self::BadShape, Some("bad-shape" | "BadShape"))
                | (Self::BadTrieProof, Some("bad-trie-proof" | "BadTrieProof"))
                | (Self::FalseClaim, Some("false-claim" | "FalseClaim"))
        )
    }
}

pub(crate) fn judge(cases: &[(String, Value, Expect)]) {
    assert!(!cases.is_empty());
    for (name, proof, expect) in cases {
        let refusal = refusal(proof);
        assert!(refusal != Some("malformed") && expect.admits(refusal), "{name}: {refusal:?}, not {expect:?}");
    }
    let Some(verdicts) = solidity(cases.iter().map(|(_, proof, _)| proof), false) else { return };
    for ((name, proof, expect), verdict) in cases.iter().zip(verdicts) {
        assert!(expect.admits(verdict["error"].as_str()), "{name}: Solidity says {verdict}, not {expect:?}");
        if let Expect::Holds = expect {
            assert_eq!(verdict["outputRoot"], proof["outputRoot"], "{name}");
        }
    }
}
