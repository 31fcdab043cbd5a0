//! The Bandersnatch ring of an epoch's validators: its root, and the proofs that tickets come from its members.
//!
//! `jam-std-common` sizes its ring by the process-wide parameters, so only its trusted setup is used here.

use std::sync::{Mutex, PoisonError};

use ark_vrf::{
    reexports::ark_serialize::{CanonicalDeserialize, CanonicalSerialize},
    ring::Verifier,
    suites::bandersnatch::{AffinePoint, Input, Output, Public, RingCommitment, RingProof, RingProofParams},
};
use jam_std_common::{
    TicketEnvelope,
    bandersnatch::{Message, ring_vrf::RingContext},
};
use jam_types::{Hash, OpaqueValKeyset};

use crate::{Error, Result};

pub(crate) type RingRoot = [u8; 144];

pub(super) fn parameters(size: usize) -> Result<RingProofParams> {
    RingProofParams::from_pcs_params(size, RingContext::params().pcs.clone())
        .map_err(|_| Error::Parameters("there are too many validators for the ring's trusted setup"))
}

/// The last result is cached, since the keys seldom change and 1,023 of them take a while.
pub(crate) fn root(validators: &[OpaqueValKeyset]) -> Result<RingRoot> {
    static LAST: Mutex<Option<(Vec<[u8; 32]>, RingRoot)>> = Mutex::new(None);
    let keys: Vec<_> = validators.iter().map(|keys| keys.bandersnatch.0).collect();
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, root)) = last.as_ref().filter(|(known, _)| *known == keys) {
        return Ok(*root);
    }
    // The Gray Paper puts the padding point in place of a key that is not on the curve, such as an offender's zeros.
    let point = |key: &[u8; 32]| {
        AffinePoint::deserialize_compressed_unchecked(&key[..]).unwrap_or(RingProofParams::padding_point())
    };
    let points: Vec<_> = keys.iter().map(point).collect();
    let (commitment, mut root) = (parameters(keys.len())?.verifier_key(&points).commitment(), [0; 144]);
    commitment.serialize_compressed(&mut root[..]).map_err(|cause| Error::malformed("ring root", cause))?;
    *last = Some((keys, root));
    Ok(root)
}

/// Whether a member of the ring of `size` keys has signed each ticket for this entropy.
pub(crate) fn verify(root: &RingRoot, size: usize, entropy: Hash, tickets: &[TicketEnvelope]) -> Result<bool> {
    let Ok(commitment) = RingCommitment::deserialize_compressed(&root[..]) else { return Ok(false) };
    let ring = parameters(size)?;
    let verifier = ring.verifier(ring.verifier_key_from_commitment(commitment));
    let verify = |ticket: &TicketEnvelope| {
        let input = Message::TicketSeal(entropy.into(), ticket.attempt).using_encoded(Input::new)?;
        let (output, proof) = <(Output, RingProof)>::deserialize_compressed(&ticket.signature.0[..]).ok()?;
        Public::verify(input, output, [], &proof, &verifier).ok()
    };
    Ok(tickets.iter().all(|ticket| verify(ticket).is_some()))
}
