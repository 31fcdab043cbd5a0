//! A block's header.

use jam_codec::Encode;
use jam_std_common::{TicketBody, bandersnatch::vrf::Signature, ed25519, hash_raw};
use jam_types::{Hash, HeaderHash, OpaqueBandersnatchPublic, OpaqueEd25519Public, Slot, StateRootHash, ValIndex};

use super::{Reader, encode_array};
use crate::Result;

pub(crate) struct Header {
    pub(crate) parent: HeaderHash,
    pub(crate) parent_state_root: StateRootHash,
    pub(crate) extrinsic_hash: Hash,
    pub(crate) slot: Slot,
    pub(crate) epoch_mark: Option<EpochMark>,
    pub(crate) tickets_mark: Option<Vec<TicketBody>>,
    pub(crate) author: ValIndex,
    pub(crate) entropy_source: Signature,
    pub(crate) offenders_mark: Vec<ed25519::Public>,
    pub(crate) seal: Signature,
}

/// In an epoch's first block: the entropy of the last two epochs, and the validators of the next.
#[derive(PartialEq)]
pub(crate) struct EpochMark {
    pub(crate) entropy: [Hash; 2],
    pub(crate) validators: Vec<(OpaqueBandersnatchPublic, OpaqueEd25519Public)>,
}

impl Header {
    /// A header without a parent, marks or signatures.
    pub(crate) fn empty(slot: Slot) -> Self {
        Self {
            parent: HeaderHash::zero(),
            parent_state_root: StateRootHash::zero(),
            extrinsic_hash: Hash::default(),
            slot,
            epoch_mark: None,
            tickets_mark: None,
            author: ValIndex::MAX,
            entropy_source: Signature([0; 96]),
            offenders_mark: Vec::new(),
            seal: Signature([0; 96]),
        }
    }

    /// What the seal signs.
    pub(crate) fn unsealed(&self) -> Vec<u8> {
        let mut out = (self.parent, self.parent_state_root, self.extrinsic_hash, self.slot).encode();
        self.epoch_mark.is_some().encode_to(&mut out);
        if let Some(mark) = &self.epoch_mark {
            mark.entropy.encode_to(&mut out);
            out.extend(encode_array(&mark.validators));
        }
        self.tickets_mark.is_some().encode_to(&mut out);
        out.extend(encode_array(self.tickets_mark.iter().flatten()));
        (self.author, &self.entropy_source, &self.offenders_mark).encode_to(&mut out);
        out
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        [self.unsealed(), self.seal.encode()].concat()
    }

    pub(crate) fn hash(&self) -> HeaderHash {
        hash_raw(&self.encode()).into()
    }
}

impl Reader<'_> {
    pub(crate) fn header(&mut self) -> Result<Header> {
        let p = self.parameters;
        Ok(Header {
            parent: self.read()?,
            parent_state_root: self.read()?,
            extrinsic_hash: self.read()?,
            slot: self.read()?,
            epoch_mark: self.optional(|r| Ok(EpochMark { entropy: r.read()?, validators: r.array(p.val_count)? }))?,
            tickets_mark: self.optional(|r| r.array(p.epoch_period))?,
            author: self.read()?,
            entropy_source: self.read()?,
            offenders_mark: self.read()?,
            seal: self.read()?,
        })
    }
}
