//! Decodes the JSON that nodes answer and files hold.

mod block;
pub(super) use block::{Header, body};

mod fields;

mod json;
pub(super) use json::{Json, Object};

mod proof;
pub(super) use proof::account_proof;

mod scan;
pub(super) use scan::{Scalar, Scalars, check_shape};

mod trace;
pub(super) use trace::{Keys, Touched};

mod transaction;

mod witness;
pub(super) use witness::witness;
