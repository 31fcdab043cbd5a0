//! Authorizes work packages that carry the operator's signature.
#![no_std]
