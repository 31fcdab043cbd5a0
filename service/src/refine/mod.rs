//! Refine: checks a range of blocks and reports its valid prefix.
#![expect(clippy::result_large_err, reason = "an item has one fault at most, and it goes straight to the output")]

mod blocks;
mod execution;
mod exports;
mod parent;

use alloc::vec::Vec;

use exports::Exports;
use jam_rollup_authorizer::trace;

use crate::{
    host::RefineHost,
    wire::{Action, Fault, Outcome, Output, Payload, Versioned},
};

/// Runs one work item and gives its encoded [`Output`].
pub fn refine(host: &mut impl RefineHost, payload: &[u8]) -> Vec<u8> {
    let mut exports = Exports::new(host);
    let output = match Payload::from_bytes(payload) {
        Ok(payload) => Output {
            rollup: payload.config.id(),
            outcome: act(host, &mut exports, payload).unwrap_or_else(Outcome::Refused),
        },
        Err(_) => Output { rollup: [0; 32], outcome: Outcome::Refused(Fault::Payload) },
    };
    exports.pad(host);
    output.to_bytes()
}

fn act(host: &mut impl RefineHost, exports: &mut Exports, payload: Payload) -> Result<Outcome, Fault> {
    let Payload { config, action } = payload;
    // A foreign authorizer can forge this, so accumulate also checks which one ran.
    if host.trace().is_none_or(|found| found != trace(&config.operator)) {
        return Err(Fault::Unauthorized);
    }
    Ok(match action {
        Action::Register => Outcome::Register(config),
        Action::Validate(range) => Outcome::Validated(blocks::validate(host, exports, &config, &range)?),
        Action::Maintain => Outcome::Maintain,
        Action::Close(closing) => Outcome::Close(closing),
    })
}
