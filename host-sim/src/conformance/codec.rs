//! The vectors of JAM's encoding: a value as JSON, and as bytes.

use jam_codec::{Decode, Encode};
use jam_std_common::{Preimage, TicketEnvelope, WorkReport};
use jam_types::{RefineContext, WorkDigest, WorkItem, WorkPackage};

use super::{Failure, Vector, Verdict, compare_encoded};
use crate::{
    Error, Result,
    format::{Reader, schema},
    stf::reports::Guarantee,
};

fn round_trip<T: Encode + Decode>(reader: &mut Reader<'_>) -> Result<()> {
    unchanged(reader.rest, reader.read::<T>()?.encode())
}

fn unchanged(read: &[u8], written: Vec<u8>) -> Result<()> {
    if read == written { Ok(()) } else { Err(Error::malformed("encoding", "it changes when it is read and written")) }
}

/// The bytes must be what the JSON encodes to, and the chain's own readers must take exactly those.
pub(super) fn run(vector: Vector<'_>) -> Result<Verdict, Failure> {
    let p = vector.parameters;
    let stem = vector.path.file_stem().unwrap_or_default().to_string_lossy();
    let name = stem.trim_end_matches(|c: char| c == '_' || c.is_ascii_digit());
    let (shape, read): (_, fn(&mut Reader<'_>) -> Result<()>) = match name {
        "refine_context" => (schema::context(), round_trip::<RefineContext>),
        "work_item" => (schema::item(), round_trip::<WorkItem>),
        "work_package" => (schema::package(), round_trip::<WorkPackage>),
        "work_result" => (schema::digest(), round_trip::<WorkDigest>),
        "work_report" => (schema::report(), round_trip::<WorkReport>),
        "tickets_extrinsic" => (schema::tickets(), round_trip::<Vec<TicketEnvelope>>),
        "preimages_extrinsic" => (schema::preimages(), round_trip::<Vec<Preimage>>),
        "guarantees_extrinsic" => (schema::guarantees(), round_trip::<Vec<Guarantee>>),
        "assurances_extrinsic" => (schema::assurances(p), |reader| reader.assurances().map(drop)),
        "disputes_extrinsic" => (schema::disputes(p), |reader| reader.judgments().map(drop)),
        "header" => (schema::header(p), |reader| unchanged(reader.rest, reader.header()?.encode())),
        "extrinsic" => (schema::extrinsic(p), |reader| unchanged(reader.rest, reader.extrinsic()?.encode())),
        "block" => (schema::block(p), |reader| reader.header().and_then(|_| reader.extrinsic()).map(drop)),
        _ => return Ok(Verdict::Skipped("its file name is not that of a known type".into())),
    };
    let (json, bin) = (vector.path.with_extension("json"), vector.path.with_extension("bin"));
    if !json.is_file() || !bin.is_file() {
        return Ok(Verdict::Skipped("a codec vector needs both its .json and its .bin".into()));
    }
    let bytes = Vector { path: &bin, ..vector }.bytes()?;
    compare_encoded(name, &shape, &Vector { path: &json, ..vector }.encoded(&shape)?, &bytes)?;
    let mut reader = Reader::new(p, &bytes);
    read(&mut reader)?;
    reader.end()?;
    Ok(Verdict::Passed)
}
