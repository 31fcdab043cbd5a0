//! Gives the same proofs to both verifiers.

use jam_rollup::exit::{Proof, Trust};
use serde_json::Value;

use crate::{
    ethereum::{Ethereum, verification},
    world::bytes,
};

/// The name of our verifier's refusal, if it refuses. It trusts what the proof names.
pub(crate) fn refusal(proof: &Value) -> Option<&'static str> {
    refusal_given(proof, proof.pointer("/l1Head/hash"))
}

/// The same, but with this L1 hash or none.
pub(crate) fn refusal_given(proof: &Value, l1_hash: Option<&Value>) -> Option<&'static str> {
    let Ok(parsed) = Proof::from_json(&proof.to_string()) else { return Some("malformed") };
    let hash = |text| bytes(text).try_into().unwrap();
    let service = proof["service"].as_u64().unwrap() as u32;
    let trust = Trust { beefy_root: hash(&proof["beefyRoot"]), service, rollup: hash(&proof["rollup"]) };
    let verdict = match l1_hash {
        Some(l1_hash) => parsed.verify_anchored(&trust, hash(l1_hash)),
        None => parsed.verify(&trust),
    };
    verdict.err().map(|refusal| refusal.name())
}

/// What both verifiers must say of a proof.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Expect {
    Holds,
    NotIncluded,
    BadShape,
    BadTrieProof,
    FalseClaim,
    WrongL1Hash,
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
                | (Self::WrongL1Hash, Some("wrong-l1-hash" | "WrongL1Hash"))
        )
    }
}

pub(crate) fn judge(cases: &[(String, Value, Expect)]) {
    judge_on(Ethereum::start().as_mut(), cases);
}

/// Both verifiers take L1's hashes from this node. Without one, only ours judges.
pub(crate) fn judge_on(mut ethereum: Option<&mut Ethereum>, cases: &[(String, Value, Expect)]) {
    assert!(!cases.is_empty());
    for (name, proof, expect) in cases {
        let head = proof["l1Head"]["number"].as_u64().zip(ethereum.as_mut()).map(|(number, node)| node.head(number));
        let refusal = refusal_given(proof, head.as_ref().map(|head| &head["hash"]));
        assert!(refusal != Some("malformed") && expect.admits(refusal), "{name}: {refusal:?}, not {expect:?}");

        let Some(ethereum) = &mut ethereum else { continue };
        let verdict = ethereum.call(verification(proof));
        assert!(expect.admits(verdict["error"].as_str()), "{name}: Solidity says {verdict}, not {expect:?}");
        if let Expect::Holds = expect {
            assert_eq!(verdict["result"], proof["outputRoot"], "{name}");
        }
    }
}
