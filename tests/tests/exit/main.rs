//! Exit proofs: the commands, and both verifiers.

mod anchored;
mod commands;
mod crowd;
mod demo;
mod ethereum;
mod judges;
mod l1_hashes;
mod verifiers;
mod world;
