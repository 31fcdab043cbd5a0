//! JAM's state. Services live in the store; the rest is small, and cheap to copy for each block.

pub(crate) mod accounts;
pub(crate) mod safrole;
pub(crate) mod trie;
mod validators;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
};

use bytes::Bytes;
use jam_codec::{Decode, Encode, Input, Output};
use jam_std_common::{BlockInfo, Disputes, Mmr, WorkReport};
use jam_types::{AuthorizerHash, CoreIndex, Hash, ProtocolParameters, ServiceId, Slot, WorkPackageHash};

pub(crate) use validators::{Validators, development_key};

/// The bytes of one validator's keys and metadata.
pub(crate) const VALIDATOR_BYTES: usize = 336;

#[derive(Clone, Encode, Decode)]
pub(crate) struct State {
    pub(crate) slot: Slot,
    pub(crate) entropy: [Hash; 4],
    pub(crate) pools: Authorizers,
    pub(crate) queues: Authorizers,
    pub(crate) recent: Vec<BlockInfo>,
    pub(crate) mmr: Mmr,
    pub(crate) disputes: Arc<Disputes>,
    pub(crate) validators: Validators,
    pub(crate) previous_validators: Validators,
    /// What `designate` last set.
    pub(crate) staging_validators: Option<Bytes>,
    /// The report that waits for assurances on each core, and the slot of its inclusion.
    pub(crate) assigned: BTreeMap<CoreIndex, (Arc<WorkReport>, Slot)>,
    pub(crate) privileges: Arc<Privileges>,
    /// Available reports that wait for others, by the slot in the epoch at which they arrived. No list is empty.
    pub(crate) ready: BTreeMap<u32, Vec<Ready>>,
    /// The packages accumulated in each of the last epoch's worth of blocks, oldest first.
    pub(crate) accumulated: VecDeque<Arc<Vec<WorkPackageHash>>>,
}

impl State {
    pub(crate) fn new(p: &ProtocolParameters) -> Self {
        let cores = usize::from(p.core_count);
        let queue = Arc::new(vec![AuthorizerHash::zero(); p.auth_queue_len.into()]);
        Self {
            slot: 0,
            entropy: Default::default(),
            pools: Authorizers(vec![Arc::default(); cores]),
            queues: Authorizers(vec![queue; cores]),
            recent: Vec::new(),
            mmr: Mmr::new(),
            disputes: Arc::default(),
            validators: Validators::development(p.val_count),
            previous_validators: Validators::development(p.val_count),
            staging_validators: None,
            assigned: BTreeMap::new(),
            privileges: Arc::new(Privileges { assigners: vec![0; cores], ..Privileges::default() }),
            ready: BTreeMap::new(),
            accumulated: vec![Arc::default(); p.epoch_period as usize].into(),
        }
    }
}

#[derive(Clone, Default, Encode, Decode)]
pub(crate) struct Privileges {
    pub(crate) manager: ServiceId,
    pub(crate) assigners: Vec<ServiceId>,
    pub(crate) delegator: ServiceId,
    pub(crate) registrar: ServiceId,
    pub(crate) always_accumulate: BTreeMap<ServiceId, u64>,
}

#[derive(Clone, Encode, Decode)]
pub(crate) struct Ready {
    pub(crate) report: Arc<WorkReport>,
    pub(crate) dependencies: BTreeSet<WorkPackageHash>,
}

/// A list of authorizers for each core. Most cores have the same, so it is run-length encoded.
#[derive(Clone)]
pub(crate) struct Authorizers(pub(crate) Vec<Arc<Vec<AuthorizerHash>>>);

impl Encode for Authorizers {
    fn encode_to<T: Output + ?Sized>(&self, out: &mut T) {
        self.0.chunk_by(|a, b| a == b).map(|run| (run.len() as u16, &run[0])).collect::<Vec<_>>().encode_to(out);
    }
}

impl Decode for Authorizers {
    fn decode<I: Input>(input: &mut I) -> Result<Self, jam_codec::Error> {
        let runs = Vec::<(u16, Arc<Vec<AuthorizerHash>>)>::decode(input)?;
        Ok(Self(runs.into_iter().flat_map(|(count, list)| std::iter::repeat_n(list, count.into())).collect()))
    }
}
