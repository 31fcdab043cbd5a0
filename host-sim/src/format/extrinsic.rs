//! A block's body, which JAM calls its extrinsic.

use std::collections::BTreeMap;

use jam_codec::{Compact, Encode};
use jam_std_common::{
    Preimage, TicketEnvelope,
    ed25519::{Message, Signature},
    hash_encoded, hash_raw, hash_raw_concat,
};
use jam_types::{CoreIndex, Hash, HeaderHash, ValIndex};

use super::{Reader, encode_array};
use crate::{
    Result,
    stf::{
        disputes::{Judgments, Verdict, supermajority},
        reports::Guarantee,
    },
};

#[derive(Default)]
pub(crate) struct Extrinsic {
    pub(crate) tickets: Vec<TicketEnvelope>,
    pub(crate) preimages: Vec<Preimage>,
    pub(crate) guarantees: Vec<Guarantee>,
    pub(crate) assurances: Vec<Assurance>,
    pub(crate) judgments: Judgments,
}

/// A validator's statement that it holds its piece of some cores' reports.
pub(crate) struct Assurance {
    pub(crate) anchor: HeaderHash,
    /// One bit for each core, from the lowest.
    pub(crate) cores: Vec<u8>,
    pub(crate) validator: ValIndex,
    pub(crate) signature: Signature,
}

impl Assurance {
    pub(crate) fn message(anchor: HeaderHash, cores: &[u8]) -> Message<'static> {
        Message::Assurance(hash_raw_concat([&anchor[..], cores]).into())
    }
}

impl Extrinsic {
    /// How many validators assure each core.
    pub(crate) fn assurance_counts(&self) -> BTreeMap<CoreIndex, u16> {
        let mut counts = BTreeMap::<_, u16>::new();
        for assurance in &self.assurances {
            for (index, byte) in (0..).zip(&assurance.cores).filter(|(_, byte)| **byte != 0) {
                for bit in (0..8).filter(|bit| byte >> bit & 1 == 1) {
                    counts.entry(index * 8 + bit).and_modify(|count| *count = count.saturating_add(1)).or_insert(1);
                }
            }
        }
        counts
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        self.parts(self.guarantees.encode()).concat()
    }

    /// The hash of its five parts' hashes. A report counts by its own hash, so that its inclusion can be proved alone.
    pub(crate) fn hash(&self) -> Hash {
        let guarantees: Vec<_> = self.guarantees.iter().map(|it| (it.report.hash(), it.slot, &it.signatures)).collect();
        hash_encoded(&self.parts(guarantees.encode()).map(|part| hash_raw(&part)))
    }

    fn parts(&self, guarantees: Vec<u8>) -> [Vec<u8>; 5] {
        let mut assurances = Compact(self.assurances.len() as u32).encode();
        for Assurance { anchor, cores, validator, signature } in &self.assurances {
            assurances.extend([&anchor[..], cores, &(validator, signature).encode()].concat());
        }
        let Judgments { verdicts, culprits, faults } = &self.judgments;
        let mut disputes = Compact(verdicts.len() as u32).encode();
        for Verdict { report, epoch, votes } in verdicts {
            (report, epoch).encode_to(&mut disputes);
            disputes.extend(encode_array(votes));
        }
        (culprits, faults).encode_to(&mut disputes);
        [self.tickets.encode(), self.preimages.encode(), guarantees, assurances, disputes]
    }
}

impl Reader<'_> {
    pub(crate) fn assurances(&mut self) -> Result<Vec<Assurance>> {
        let bytes = self.parameters.core_count.div_ceil(8);
        self.list(|r| {
            Ok(Assurance { anchor: r.read()?, cores: r.array(bytes)?, validator: r.read()?, signature: r.read()? })
        })
    }

    pub(crate) fn judgments(&mut self) -> Result<Judgments> {
        let votes = supermajority(self.parameters) as u32;
        let verdicts = self.list(|r| Ok(Verdict { report: r.read()?, epoch: r.read()?, votes: r.array(votes)? }))?;
        Ok(Judgments { verdicts, culprits: self.read()?, faults: self.read()? })
    }

    pub(crate) fn extrinsic(&mut self) -> Result<Extrinsic> {
        let (tickets, preimages, guarantees) = self.read()?;
        Ok(Extrinsic { tickets, preimages, guarantees, assurances: self.assurances()?, judgments: self.judgments()? })
    }
}
