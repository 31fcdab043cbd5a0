//! Counting references to preimages, and the second `forget`.
//!
//! Every holder locks the whole storage deposit. It is unlocked at once if the preimage still has other holders. For
//! the last holder it is unlocked when the request is removed, or when the preimage has gained a new holder.
//!
//! A pending removal is the last holder's only while its slot equals the one in [`Holders::Released`]. Once a `forget`
//! has made the preimage unavailable, every later release stores a later slot. So a removal waits for D slots at most
//! twice, however often others hold and release the preimage.

use super::{Corrupt, RollupUpdate};
use crate::{
    host::{AccumulateHost, HostError, Request},
    storage_deposit,
    wire::{Holders, Key, PendingRemoval, Preimage},
};

/// What a `forget` did.
enum Forgotten {
    Removed,
    Unavailable,
    TooEarly,
}

impl<H: AccumulateHost> RollupUpdate<'_, '_, H> {
    /// Takes a reference. The caller has locked its storage deposit.
    pub(super) fn hold(&mut self, preimage: &Preimage) -> Result<(), Corrupt> {
        let key = Key::holders(&preimage.hash);
        let count = match self.store.get(&key)? {
            Some(Holders::Held(count)) => count.checked_add(1).ok_or(Corrupt)?,
            None | Some(Holders::Released(_)) => match self.store.host.solicit(&preimage.hash, preimage.len) {
                // HUH: it was released too early for a `forget`, so it never stopped being available.
                Ok(()) | Err(HostError::Huh) => 1,
                Err(_) => return Err(Corrupt),
            },
        };
        self.store.put(&key, &Holders::Held(count))
    }

    /// Releases a reference.
    pub(super) fn release(&mut self, preimage: &Preimage) -> Result<(), Corrupt> {
        let key = Key::holders(&preimage.hash);
        match self.store.expect(&key)? {
            Holders::Held(count @ 2..) => {
                self.store.put(&key, &Holders::Held(count - 1))?;
                self.unlock(storage_deposit::preimage(preimage.len))
            }
            Holders::Held(_) => match self.forget(preimage) {
                Forgotten::Removed => self.removed(preimage),
                Forgotten::Unavailable => self.enqueue(preimage, self.slot),
                // Another rollup may have forgotten it in this very slot, and must not be left with the removal.
                Forgotten::TooEarly => self.enqueue(preimage, self.slot.saturating_add(1)),
            },
            Holders::Released(_) => Err(Corrupt),
        }
    }

    /// Processes the removal queue up to the first entry that is not yet due.
    pub(super) fn process_removals(&mut self) -> Result<(), Corrupt> {
        while !self.rollup.removals.is_empty() && self.has_gas() {
            let key = Key::removal(&self.id, self.rollup.removals.head);
            let PendingRemoval { preimage, slot } = self.store.expect(&key)?;
            let ours = self.store.get(&Key::holders(&preimage.hash))? == Some(Holders::Released(slot));
            let forgotten = ours.then(|| self.forget(&preimage));
            if matches!(forgotten, Some(Forgotten::TooEarly)) {
                break;
            }
            self.store.remove(&key)?;
            self.rollup.removals.head += 1;
            match forgotten {
                Some(Forgotten::Removed) => self.removed(&preimage)?,
                // That was only its first `forget`. At the head it would delay all the others for D slots.
                Some(_) => self.enqueue(&preimage, self.slot)?,
                None => self.unlock(storage_deposit::preimage(preimage.len))?,
            }
        }
        Ok(())
    }

    fn forget(&mut self, preimage: &Preimage) -> Forgotten {
        let host = &mut *self.store.host;
        match host.forget(&preimage.hash, preimage.len) {
            Err(_) => Forgotten::TooEarly,
            Ok(()) if host.query(&preimage.hash, preimage.len) == Request::Absent => Forgotten::Removed,
            Ok(()) => Forgotten::Unavailable,
        }
    }

    fn removed(&mut self, preimage: &Preimage) -> Result<(), Corrupt> {
        self.store.remove(&Key::holders(&preimage.hash))?;
        self.unlock(storage_deposit::preimage(preimage.len))
    }

    fn enqueue(&mut self, preimage: &Preimage, slot: u32) -> Result<(), Corrupt> {
        self.store.put(&Key::holders(&preimage.hash), &Holders::Released(slot))?;
        let key = Key::removal(&self.id, self.rollup.removals.tail);
        self.rollup.removals.tail += 1;
        self.store.put(&key, &PendingRemoval { preimage: *preimage, slot })
    }
}
