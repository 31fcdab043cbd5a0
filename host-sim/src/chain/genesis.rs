use std::sync::Arc;

use bytes::Bytes;
use jam_std_common::{hash_encoded, hash_raw};
use jam_types::ProtocolParameters;

use super::{Block, Disabling, Simulator, Snapshot};
use crate::{
    Config, Error, Result,
    config::check_parameters,
    format::{RawState, Trace},
    state::{
        Privileges, State,
        accounts::{Accounts, Entry, Name},
    },
    stf::history,
    store::{Read, Space, Store},
};

impl Simulator {
    /// A chain in memory, without services.
    pub fn new(config: Config) -> Result<Self> {
        Self::start(config, Store::default(), None)
    }

    /// A chain in memory with the services, privileges and authorizers of a trace's `genesis.bin`, or of the state
    /// after one of its steps. If `config` has more cores than the trace, the trace's authorizers repeat.
    pub fn from_genesis(trace: &[u8], config: Config) -> Result<Self> {
        Self::start(config, Store::default(), Some(trace))
    }

    pub(super) fn start(config: Config, mut store: Store, trace: Option<&[u8]>) -> Result<Self> {
        let p = &config.parameters;
        check_parameters(p)?;
        let mut state = State::new(p);
        if let Some(trace) = trace {
            import_genesis(trace, p, &mut state, &mut store)?;
        }
        // Start after one rotation, so that a core can always fall back on the previous rotation's guarantors.
        state.slot = state.slot.max(p.rotation_period.into());
        let hash = hash_encoded(&(b"genesis", p, trace.map(hash_raw)));
        state.entropy = [0u8, 1, 2, 3].map(|index| hash_encoded(&(hash, index)));
        let state_root = hash_raw(&hash).into();
        history::append(p, &mut state, hash.into(), Default::default(), Default::default());
        history::set_parent_state_root(&mut state, state_root);
        let genesis = Block::genesis(0, hash.into(), state_root, &state);
        genesis.record_as_ancestor(p, &mut store)?;
        store.undo.clear();
        Ok(Self::assemble(config, store, Snapshot { state, disabling: Disabling::default() }, vec![genesis]))
    }

    pub(super) fn assemble(config: Config, store: Store, snapshot: Snapshot, blocks: Vec<Block>) -> Self {
        Self {
            config,
            store,
            snapshot,
            blocks: blocks.into(),
            finalized_height: 0,
            unsaved_height: 0,
            pending: Default::default(),
            archive: Default::default(),
            observe: Default::default(),
            tampering: None,
            captures: None,
            tracer: None,
        }
    }
}

fn import_genesis(trace: &[u8], p: &ProtocolParameters, state: &mut State, store: &mut Store) -> Result<()> {
    let read = |p: &ProtocolParameters| -> Result<(RawState, State)> {
        let raw = Trace::decode(p, trace)?.after;
        Ok((raw.clone(), raw.system(p)?))
    };
    let (raw, source) = read(&ProtocolParameters::tiny()).or_else(|_| read(p))?;
    if source.queues.0[0].len() != usize::from(p.auth_queue_len) {
        return Err(Error::Parameters("the length of the authorizer queues is not that of the genesis"));
    }
    fn for_each_core<T: Clone>(list: &[T], p: &ProtocolParameters) -> Vec<T> {
        list.iter().cycle().take(p.core_count.into()).cloned().collect()
    }
    state.slot = source.slot;
    state.pools.0 = for_each_core(&source.pools.0, p);
    state.queues.0 = for_each_core(&source.queues.0, p);
    let assigners = for_each_core(&source.privileges.assigners, p);
    state.privileges = Arc::new(Privileges { assigners, ..(*source.privileges).clone() });
    raw.load_services(store)?;
    recover_preimage_names(store)
}

/// A raw state has only hashed keys. Hashing a preimage recovers the names of its entry and of its request.
fn recover_preimage_names(store: &mut Store) -> Result<()> {
    for (key, record) in store.scan(&Space::ServiceData.key(()))? {
        let value: Bytes = store.decode::<Entry>(record)?.value;
        let (id, hash) = (u32::from_le_bytes([key[1], key[2], key[3], key[4]]), hash_raw(&value));
        if Name::Preimage(hash).key(id) == key {
            let request = Name::Request(hash, value.len() as u32);
            let slots = store.entry(id, &request)?;
            store.set_entry(id, request, slots)?;
            store.set_entry(id, Name::Preimage(hash), Some(value))?;
        }
    }
    Ok(())
}
