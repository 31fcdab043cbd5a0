//! Stateless execution of OP Stack blocks.
#![no_std]
