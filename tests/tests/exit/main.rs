//! Exit proofs: the commands, and both verifiers.

mod commands;
mod crowd;
mod judges;
mod verifiers;
mod world;
