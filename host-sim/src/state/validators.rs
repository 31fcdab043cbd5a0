use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, PoisonError},
};

use jam_codec::{Decode, Encode};
use jam_std_common::{
    ed25519::{Public, Secret},
    hash_encoded,
};
use jam_types::ValIndex;

/// The Ed25519 keys of a validator set.
#[derive(Clone, Encode, Decode)]
pub(crate) enum Validators {
    /// The simulator's own. Their keys are derived when needed, since a short run uses few of them.
    Development {
        count: ValIndex,
        /// How often each validator has changed its key, if ever.
        generations: BTreeMap<ValIndex, u32>,
    },
    Keys(Arc<Vec<Public>>),
}

impl Validators {
    pub(crate) fn development(count: ValIndex) -> Self {
        Self::Development { count, generations: BTreeMap::new() }
    }

    pub(crate) fn key(&self, index: ValIndex) -> Option<Public> {
        match self {
            Self::Development { count, .. } => (index < *count).then(|| development_key(self, index).public()),
            Self::Keys(keys) => keys.get(usize::from(index)).copied(),
        }
    }

    pub(crate) fn contains(&self, key: &Public) -> bool {
        (0..=ValIndex::MAX).map_while(|index| self.key(index)).any(|known| known == *key)
    }

    pub(crate) fn change_key(&mut self, index: ValIndex) {
        if let Self::Development { generations, .. } = self {
            *generations.entry(index).or_default() += 1;
        }
    }
}

/// The signing key of a simulated validator. Anybody can derive it.
pub(crate) fn development_key(set: &Validators, index: ValIndex) -> Secret {
    static KEYS: Mutex<BTreeMap<(ValIndex, u32), Secret>> = Mutex::new(BTreeMap::new());
    let generation = match set {
        Validators::Development { generations, .. } => generations.get(&index).copied().unwrap_or(0),
        Validators::Keys(_) => 0,
    };
    let derive = || Secret::from_seed(hash_encoded(&(b"host-sim validator", index, generation)));
    KEYS.lock().unwrap_or_else(PoisonError::into_inner).entry((index, generation)).or_insert_with(derive).clone()
}
