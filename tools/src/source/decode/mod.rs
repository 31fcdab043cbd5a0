//! Decodes the JSON that nodes return and files hold.

mod block;
pub(super) use block::{Header, body, starts_with_deposit};

mod fields;

mod json;
pub(super) use json::{Json, Object};

mod proof;
pub(super) use proof::account_proof;

mod receipt;
pub(super) use receipt::{Receipt, check_receipts, raw_receipt};

#[cfg(test)]
mod tests;

mod trace;
pub(super) use trace::{Keys, Touched};

mod transaction;

mod witness;
pub(super) use witness::witness;
