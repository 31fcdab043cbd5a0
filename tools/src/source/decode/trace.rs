//! Reads traces for the accounts and slots that a block touches.

use std::collections::{BTreeMap, BTreeSet};

use alloy_primitives::{Address, B256, Bytes};

use super::{Json, Object};
use crate::{
    json_scan::Scalars,
    source::error::{ErrorKind, Result, SourceError},
    text::excerpt,
};

/// The members of a call that hold an account, in `trace_block` and the call tracer.
const ACCOUNT_MEMBERS: [&str; 5] = ["from", "to", "address", "refundAddress", "author"];

/// Accounts, each with its slots.
pub(in crate::source) type Keys = BTreeMap<Address, BTreeSet<B256>>;

/// What traces reveal. They carry no commitment, so this only decides which proofs to request.
#[derive(Debug, Default)]
pub(in crate::source) struct Touched {
    pub(in crate::source) keys: Keys,
    pub(in crate::source) codes: BTreeSet<Bytes>,
    /// Whether any trace was a call trace, which names no slots.
    pub(in crate::source) calls_only: bool,
}

impl Touched {
    /// Adds a block's or a transaction's trace: of the prestate tracer in either mode, or of calls.
    pub(in crate::source) fn add(&mut self, trace: Json<'_>) -> Result<()> {
        if trace.is_object() { self.add_one(trace) } else { trace.list(|item| self.add_one(item)).map(drop) }
    }

    fn add_one(&mut self, json: Json<'_>) -> Result<()> {
        let mut trace = json.object()?;
        if !trace.has("action") && !trace.has("from") {
            if let Some(error) = trace.get("error") {
                let cause = format!("the tracer failed: {}", excerpt(error.text(), 200));
                return Err(SourceError::new(ErrorKind::Refused, cause));
            }
            trace = json.response()?;
        }
        if trace.has("action") || trace.has("from") {
            self.add_calls(json);
        } else if trace.has("pre") || trace.has("post") {
            for side in ["pre", "post"] {
                trace.optional(side, |accounts| self.add_accounts(&accounts.object()?))?;
            }
        } else {
            self.add_accounts(&trace)?;
        }
        Ok(())
    }

    pub(in crate::source) fn add_calls(&mut self, calls: Json<'_>) {
        let named =
            Scalars::new(calls.text()).filter(|scalar| scalar.key.is_some_and(|key| ACCOUNT_MEMBERS.contains(&key)));
        for address in named.filter_map(|scalar| scalar.text.to_lowercase().parse().ok()) {
            self.keys.entry(address).or_default();
        }
        self.calls_only = true;
    }

    fn add_accounts(&mut self, accounts: &Object<'_>) -> Result<()> {
        for (address, account) in accounts.members() {
            let slots = self.keys.entry(address.fixed()?.into()).or_default();
            let account = account.object()?;
            if let Some(storage) = account.optional("storage", Json::object)? {
                for (key, _) in storage.members() {
                    slots.insert(key.word()?.into());
                }
            }
            self.codes.extend(account.optional("code", Json::bytes)?.filter(|code| !code.is_empty()));
        }
        Ok(())
    }
}
