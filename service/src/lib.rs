//! The jam-rollup protocol: wire types, refine and accumulate.
#![no_std]
