//! Decodes blocks. The types of `jam-std-common` take their lengths from the process-wide parameters, so every type
//! with such a length is decoded here instead.

use std::collections::BTreeMap;

use jam_codec::{Compact, Decode};
use jam_std_common::{Preimage, TicketEnvelope, hash_raw};
use jam_types::{CoreIndex, Hash, HeaderHash, ProtocolParameters, Slot, StateRootHash, ValIndex};

use crate::{
    Error, Result,
    stf::{
        disputes::{Judgments, Verdict, supermajority},
        reports::Guarantee,
    },
};

pub(crate) struct Reader<'a> {
    pub(crate) parameters: &'a ProtocolParameters,
    pub(crate) rest: &'a [u8],
}

pub(crate) struct Header {
    pub(crate) hash: HeaderHash,
    pub(crate) parent_state_root: StateRootHash,
    pub(crate) slot: Slot,
}

pub(crate) struct Extrinsic {
    pub(crate) preimages: Vec<Preimage>,
    pub(crate) guarantees: Vec<Guarantee>,
    /// The count for each core.
    pub(crate) assurances: BTreeMap<CoreIndex, u16>,
    pub(crate) judgments: Judgments,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(parameters: &'a ProtocolParameters, bytes: &'a [u8]) -> Self {
        Self { parameters, rest: bytes }
    }

    pub(crate) fn read<T: Decode>(&mut self) -> Result<T> {
        T::decode(&mut self.rest).map_err(|cause| Error::malformed("encoding", cause))
    }

    pub(crate) fn array<T: Decode>(&mut self, length: impl Into<u32>) -> Result<Vec<T>> {
        (0..length.into()).map(|_| self.read()).collect()
    }

    pub(crate) fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.read::<Compact<u32>>()?.0).map(|_| item(self)).collect()
    }

    pub(crate) fn end(&self) -> Result<()> {
        if self.rest.is_empty() { Ok(()) } else { Err(Error::malformed("encoding", "it has trailing bytes")) }
    }

    pub(crate) fn header(&mut self) -> Result<Header> {
        let (start, p) = (self.rest, self.parameters);
        let (_, parent_state_root, _, slot) = self.read::<(Hash, _, Hash, _)>()?;
        if self.read()? {
            self.array::<[Hash; 2]>(1 + p.val_count)?;
        }
        if self.read()? {
            self.array::<(Hash, u8)>(p.epoch_period)?;
        }
        self.read::<(ValIndex, [u8; 96], Vec<Hash>, [u8; 96])>()?;
        Ok(Header { hash: hash_raw(&start[..start.len() - self.rest.len()]).into(), parent_state_root, slot })
    }

    pub(crate) fn assurances(&mut self) -> Result<BTreeMap<CoreIndex, u16>> {
        let (cores, mut counts) = (self.parameters.core_count, BTreeMap::<_, u16>::new());
        self.list(|reader| {
            reader.read::<Hash>()?;
            let bits = reader.array::<u8>(cores.div_ceil(8))?;
            for core in (0..cores).filter(|core| bits[usize::from(core / 8)] >> (core % 8) & 1 == 1) {
                counts.entry(core).and_modify(|count| *count = count.saturating_add(1)).or_insert(1);
            }
            reader.read::<(ValIndex, [u8; 64])>()
        })?;
        Ok(counts)
    }

    pub(crate) fn judgments(&mut self) -> Result<Judgments> {
        let votes = supermajority(self.parameters) as u32;
        let verdicts = self.list(|r| Ok(Verdict { report: r.read()?, epoch: r.read()?, votes: r.array(votes)? }))?;
        Ok(Judgments { verdicts, culprits: self.read()?, faults: self.read()? })
    }

    pub(crate) fn extrinsic(&mut self) -> Result<Extrinsic> {
        let (_, preimages, guarantees) = self.read::<(Vec<TicketEnvelope>, _, _)>()?;
        Ok(Extrinsic { preimages, guarantees, assurances: self.assurances()?, judgments: self.judgments()? })
    }
}
