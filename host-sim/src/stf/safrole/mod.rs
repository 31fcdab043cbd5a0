//! Safrole's transition: epochs, tickets, seals and entropy.

use std::sync::Arc;

use jam_std_common::{
    TicketBody, TicketEnvelope,
    bandersnatch::{self, Message, vrf::Signature},
    ed25519::Public,
    hash_encoded,
};
use jam_types::{Hash, OpaqueBandersnatchPublic, OpaqueValKeyset, ProtocolParameters, Slot};

use super::{Consensus, header::require, ring};
use crate::{
    Error, Result,
    format::{EpochMark, Header},
    state::safrole::{KeySets, Safrole, Sealers},
};

/// What a block's header must announce.
#[derive(Default)]
pub(crate) struct Marks {
    pub(crate) epoch: Option<EpochMark>,
    pub(crate) tickets: Option<Vec<TicketBody>>,
}

impl Safrole {
    /// The state of a chain whose validators have never changed and have sent no tickets.
    pub(crate) fn new(p: &ProtocolParameters, validators: KeySets, entropy: [Hash; 4]) -> Result<Self> {
        Ok(Self {
            entropy,
            ring_root: ring::root(&validators)?,
            sealers: Sealers::Keys(fallback_keys(p, &entropy[2], &validators)),
            tickets: Vec::new(),
            staging: validators.clone(),
            pending: validators.clone(),
            active: validators.clone(),
            previous: validators,
        })
    }

    /// Moves from the parent's slot to a later one, which may be in a new epoch.
    pub(crate) fn advance(
        &mut self,
        p: &ProtocolParameters,
        parent: Slot,
        slot: Slot,
        is_offender: impl Fn(&Public) -> bool,
    ) -> Result<Marks> {
        let epochs = slot / p.epoch_period - parent / p.epoch_period;
        let in_tail = |slot| slot % p.epoch_period >= p.epoch_tail_start;
        let winners = (self.tickets.len() == p.epoch_period as usize).then(|| outside_in(&self.tickets));
        if epochs == 0 {
            return Ok(Marks { epoch: None, tickets: winners.filter(|_| !in_tail(parent) && in_tail(slot)) });
        }
        let keep = |keys: &OpaqueValKeyset| if is_offender(&keys.ed25519.into()) { Default::default() } else { *keys };
        let pending = Arc::new(self.staging.iter().map(keep).collect());
        self.previous = std::mem::replace(&mut self.active, std::mem::replace(&mut self.pending, pending));
        self.ring_root = ring::root(&self.pending)?;
        self.entropy.copy_within(..3, 1);
        self.sealers = match winners.filter(|_| epochs == 1 && in_tail(parent)) {
            Some(tickets) => Sealers::Tickets(tickets),
            None => Sealers::Keys(fallback_keys(p, &self.entropy[2], &self.active)),
        };
        self.tickets.clear();
        Ok(Marks { epoch: Some(self.epoch_mark()), tickets: None })
    }

    pub(crate) fn epoch_mark(&self) -> EpochMark {
        let validators = self.pending.iter().map(|keys| (keys.bandersnatch, keys.ed25519)).collect();
        EpochMark { entropy: [self.entropy[1], self.entropy[2]], validators }
    }

    /// Checks that the header's author may seal its slot, and has signed both the header and its entropy.
    pub(crate) fn check_seal(&self, header: &Header) -> Result<()> {
        let author = self.active.get(usize::from(header.author)).ok_or(Error::Block("its author does not exist"))?;
        let (slot, entropy, output) = (header.slot as usize, self.entropy[3].into(), header.seal.vrf_output());
        let message = match &self.sealers {
            Sealers::Tickets(tickets) => {
                let ticket = tickets[slot % tickets.len()];
                require(ticket.id.0 == output.0, "its seal is not that of the slot's ticket")?;
                Message::TicketSeal(entropy, ticket.attempt)
            }
            Sealers::Keys(keys) => {
                require(keys[slot % keys.len()] == author.bandersnatch, "the slot is not its author's")?;
                Message::FallbackSeal(entropy)
            }
        };
        let key = bandersnatch::Public::from(author.bandersnatch);
        require(key.vrf_verify(&message, &header.unsealed(), &header.seal).is_ok(), "its seal is invalid")?;
        let signed = key.vrf_verify(&Message::Entropy(output.0.into()), &[], &header.entropy_source);
        require(signed.is_ok(), "its entropy source is invalid")
    }

    pub(crate) fn add_entropy(&mut self, source: &Signature) {
        self.entropy[0] = hash_encoded(&(self.entropy[0], source.vrf_output()));
    }

    pub(crate) fn add_tickets(&mut self, p: &ProtocolParameters, slot: Slot, tickets: &[TicketEnvelope]) -> Result<()> {
        if tickets.is_empty() {
            return Ok(());
        }
        require(slot % p.epoch_period < p.epoch_tail_start, "it has tickets after the contest has closed")?;
        require(tickets.len() <= p.max_tickets_per_block.into(), "it has too many tickets")?;
        let in_range = |ticket: &TicketEnvelope| u16::from(ticket.attempt) < p.tickets_attempts_number;
        require(tickets.iter().all(in_range), "a ticket has too high an attempt")?;
        let proved = ring::verify(&self.ring_root, self.pending.len(), self.entropy[2], tickets)?;
        require(proved, "a ticket's proof is invalid")?;

        let new: Vec<_> = tickets.iter().map(TicketEnvelope::body).collect();
        require(new.is_sorted_by(|a, b| a.id < b.id), "its tickets are out of order")?;
        self.tickets.extend(&new);
        self.tickets.sort();
        require(self.tickets.is_sorted_by(|a, b| a.id < b.id), "it repeats a ticket")?;
        self.tickets.truncate(p.epoch_period as usize);
        require(new.iter().all(|ticket| self.tickets.contains(ticket)), "a ticket is not among the best")
    }

    /// What the rest of the block's transition needs of this state.
    pub(crate) fn consensus(&self) -> Consensus {
        let (validators, previous_validators) = ((&self.active).into(), (&self.previous).into());
        Consensus { entropy: self.entropy, validators, previous_validators }
    }
}

/// The first, the last, the second, the last but one, and so on.
fn outside_in(tickets: &[TicketBody]) -> Vec<TicketBody> {
    tickets.iter().zip(tickets.iter().rev()).flat_map(|(low, high)| [*low, *high]).take(tickets.len()).collect()
}

fn fallback_keys(p: &ProtocolParameters, entropy: &Hash, validators: &KeySets) -> Vec<OpaqueBandersnatchPublic> {
    let draw = |place: u32| {
        let [a, b, c, d, ..] = hash_encoded(&(entropy, place));
        validators[u32::from_le_bytes([a, b, c, d]) as usize % validators.len()].bandersnatch
    };
    (0..p.epoch_period).map(draw).collect()
}

#[cfg(test)]
mod tests;
