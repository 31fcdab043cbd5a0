//! What each validator did in this epoch and in the last. Only a chain of real blocks counts that.

use jam_std_common::{SystemKey, ValActivityRecord, ed25519::Public};
use jam_types::{ProtocolParameters, ValIndex};

use crate::{
    Result,
    format::{Extrinsic, Header, RawState, Reader, encode_array},
    state::Validators,
};

#[derive(Clone)]
pub(crate) struct ValidatorStatistics {
    current: Vec<ValActivityRecord>,
    last: Vec<ValActivityRecord>,
}

impl ValidatorStatistics {
    pub(crate) fn new(p: &ProtocolParameters) -> Self {
        let zeros = vec![ValActivityRecord::default(); p.val_count.into()];
        Self { current: zeros.clone(), last: zeros }
    }

    pub(crate) fn read(raw: &RawState, p: &ProtocolParameters) -> Result<Self> {
        let mut reader = Reader::new(p, raw.get(SystemKey::Statistics)?);
        Ok(Self { current: reader.array(p.val_count)?, last: reader.array(p.val_count)? })
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        encode_array(self.current.iter().chain(&self.last))
    }

    /// Counts a block that has passed its checks. `validators` are the active ones after it.
    pub(crate) fn record(&mut self, header: &Header, xt: &Extrinsic, guarantors: &[Public], validators: &Validators) {
        if header.epoch_mark.is_some() {
            let zeros = vec![ValActivityRecord::default(); self.current.len()];
            self.last = std::mem::replace(&mut self.current, zeros);
        }
        let add = |total: &mut u32, amount: usize| *total = total.saturating_add(amount as u32);
        let author = &mut self.current[usize::from(header.author)];
        add(&mut author.blocks, 1);
        add(&mut author.tickets, xt.tickets.len());
        add(&mut author.preimages, xt.preimages.len());
        add(&mut author.preimages_size, xt.preimages.iter().map(|preimage| preimage.blob().len()).sum());
        for (index, record) in (0..ValIndex::MAX).zip(&mut self.current) {
            add(&mut record.guarantees, validators.key(index).is_some_and(|key| guarantors.contains(&key)).into());
        }
        for assurance in &xt.assurances {
            add(&mut self.current[usize::from(assurance.validator)].assurances, 1);
        }
    }
}
