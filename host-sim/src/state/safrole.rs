//! The state of Safrole, JAM's block production. Only a chain of real blocks has it.

use std::sync::Arc;

use jam_codec::Encode;
use jam_std_common::{SystemKey, TicketBody, ed25519::Public};
use jam_types::{Hash, OpaqueBandersnatchPublic, OpaqueValKeyset, ProtocolParameters};

use super::Validators;
use crate::{
    Result,
    format::{RawState, Reader, encode_array},
    stf::ring::RingRoot,
};

/// All the keys of each validator.
pub(crate) type KeySets = Arc<Vec<OpaqueValKeyset>>;

#[derive(Clone)]
pub(crate) struct Safrole {
    pub(crate) entropy: [Hash; 4],
    /// At each epoch change, a set of validators moves one place down this list.
    pub(crate) staging: KeySets,
    pub(crate) pending: KeySets,
    pub(crate) active: KeySets,
    pub(crate) previous: KeySets,
    /// Of the pending validators.
    pub(crate) ring_root: RingRoot,
    pub(crate) sealers: Sealers,
    /// The best tickets for the next epoch so far, in order.
    pub(crate) tickets: Vec<TicketBody>,
}

/// Who may seal each slot of the epoch.
#[derive(Clone)]
pub(crate) enum Sealers {
    Tickets(Vec<TicketBody>),
    /// The fallback for an epoch that had too few tickets.
    Keys(Vec<OpaqueBandersnatchPublic>),
}

impl Safrole {
    pub(crate) fn read(raw: &RawState, p: &ProtocolParameters) -> Result<Self> {
        let keys = |r: &mut Reader<'_>| r.array(p.val_count).map(Arc::new);
        let (pending, ring_root, sealers, tickets) = raw.read(p, SystemKey::Safrole, |r| {
            let (pending, ring_root) = (keys(r)?, r.read()?);
            let sealers = match r.read()? {
                false => Sealers::Tickets(r.array(p.epoch_period)?),
                true => Sealers::Keys(r.array(p.epoch_period)?),
            };
            Ok((pending, ring_root, sealers, r.read()?))
        })?;
        Ok(Self {
            entropy: raw.read(p, SystemKey::Entropy, |r| r.read())?,
            staging: raw.read(p, SystemKey::Designates, keys)?,
            pending,
            active: raw.read(p, SystemKey::Validators, keys)?,
            previous: raw.read(p, SystemKey::PrevValidators, keys)?,
            ring_root,
            sealers,
            tickets,
        })
    }

    pub(crate) fn encode_parts(&self) -> [(SystemKey, Vec<u8>); 5] {
        let mut own = encode_array(&*self.pending);
        own.extend(self.ring_root);
        own.extend(match &self.sealers {
            Sealers::Tickets(tickets) => [vec![0], encode_array(tickets)].concat(),
            Sealers::Keys(keys) => [vec![1], encode_array(keys)].concat(),
        });
        self.tickets.encode_to(&mut own);
        [
            (SystemKey::Safrole, own),
            (SystemKey::Entropy, self.entropy.encode()),
            (SystemKey::Designates, encode_array(&*self.staging)),
            (SystemKey::Validators, encode_array(&*self.active)),
            (SystemKey::PrevValidators, encode_array(&*self.previous)),
        ]
    }
}

impl From<&KeySets> for Validators {
    fn from(keys: &KeySets) -> Self {
        Self::Keys(Arc::new(keys.iter().map(|keys| Public::from(keys.ed25519)).collect()))
    }
}
