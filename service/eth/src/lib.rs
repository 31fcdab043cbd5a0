//! Ethereum headers, blocks and tries without copying.
#![no_std]
