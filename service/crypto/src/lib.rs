//! Hashes and curves tuned for PolkaVM.
#![no_std]
