//! Finding the parent of a range's first block.

use alloc::vec::Vec;

use crate::{
    Hash,
    host::RefineHost,
    wire::{Fault, MAX_HEADER_LEN, Parent, segment_header},
};

/// The parent's header, if the payload leads to one. The caller checks it.
pub(super) fn header(host: &impl RefineHost, parent: &Parent) -> Result<Option<Vec<u8>>, Fault> {
    let look_up = |hash: &Hash| host.historical_lookup(hash, MAX_HEADER_LEN).ok_or(Fault::NoParent);
    match parent {
        Parent::Named { header, .. } => Ok(header.clone()),
        Parent::Held(hash) => look_up(hash).map(Some),
        Parent::Imported { held } => {
            let segment = host.import(0).ok_or(Fault::NoParent)?;
            let header = segment_header(&segment).ok_or(Fault::NoParent)?;
            match held {
                Some(hash) if look_up(hash)? != header => Err(Fault::ParentsDisagree),
                _ => Ok(Some(header.to_vec())),
            }
        }
    }
}
