//! One round of the ways to get a block's claims in `proofs` mode.
//!
//! A block is validated only once, so proving less of it is for good. That happens at once only if the node has said
//! that it lacks the better methods, and did no better for the block before.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{
    Node,
    blocks::Fetched,
    error::Errors,
    methods::{GET_PROOF, Kind},
    proofs::{Proofs, one_key},
    trace::Trace,
};
use crate::source::{
    AccountProof, Witness,
    error::{ErrorKind, Result, SourceError},
};

/// The most rounds that fail before less is proved: between three and four seconds.
const ROUNDS_BEFORE_PROVING_LESS: u16 = 5;

/// How much of the state that a block reads is proved, least first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Coverage {
    Nothing,
    NamedAccounts,
    CalledAccounts,
    Slots,
}

/// The coverage of the block that was fetched last.
#[derive(Debug, Default)]
pub(super) struct LastCoverage(Mutex<Option<Coverage>>);

impl LastCoverage {
    fn lock(&self) -> MutexGuard<'_, Option<Coverage>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) enum Claims {
    Witness(Witness),
    Proofs(Vec<AccountProof>),
}

/// What earlier rounds have gathered.
#[derive(Debug, Default)]
pub(super) struct ClaimSearch {
    trace: Trace,
    /// The proofs for each coverage that was tried.
    proofs: [Option<Proofs>; 4],
    /// The rounds that have failed since the trace last grew.
    failed_rounds: u32,
    was_rate_limited: bool,
}

impl ClaimSearch {
    pub(super) fn progress(&self) -> usize {
        self.trace.progress() + self.proofs.iter().flatten().map(Proofs::progress).sum::<usize>()
    }
}

impl Node {
    /// Tries the node's witness, its tracers with proofs, and then proofs of accounts alone.
    pub(super) async fn claims_round(&self, block: &Fetched, search: &mut ClaimSearch, round: u32) -> Result<Claims> {
        let mut errors = Errors::default();
        let (traced, rate_limits) = (search.trace.progress(), self.client.rate_limits());
        let full = self.full_claims(block, search, round, &mut errors).await;
        if search.trace.progress() > traced {
            search.failed_rounds = 0;
        }
        search.was_rate_limited = self.client.rate_limits() > rate_limits;
        let (claims, coverage, is_best) = match full {
            Some(claims) => (Some(claims), Coverage::Slots, true),
            None => self.lesser_claims(block, search, &mut errors).await?,
        };
        search.failed_rounds += 1;
        let error = errors.into_error();
        let Some(claims) = claims else {
            let cause = "the node no longer offers the methods that it offered for the blocks before";
            return Err(error.unwrap_or_else(|| SourceError::new(ErrorKind::Refused, cause)));
        };
        // An empty block shows nothing of the tracers.
        if !block.transaction_hashes()?.is_empty() || matches!(claims, Claims::Witness(_)) {
            let last = self.last_coverage.lock().replace(coverage);
            if last.map_or(!is_best, |last| coverage < last) {
                let cause = error.map_or("the node no longer offers its better methods".into(), |it| it.to_string());
                let what = if coverage == Coverage::Nothing { "no state is" } else { "accounts but not all slots are" };
                tracing::warn!(
                    "{}: from block {} {what} proved, until the node does better: {}",
                    self.endpoint,
                    block.header.number,
                    self.endpoint.scrub(&cause),
                );
            }
        }
        Ok(claims)
    }

    async fn full_claims(
        &self,
        block: &Fetched,
        search: &mut ClaimSearch,
        round: u32,
        errors: &mut Errors,
    ) -> Option<Claims> {
        let mut has_asked_proofs = false;
        for method in self.unsupported.order(round == 0) {
            if method.kind == Kind::Witness {
                if let Some(Some(witness)) = errors.keep(self.witness(method, block).await) {
                    return Some(Claims::Witness(witness));
                }
            } else if !has_asked_proofs {
                // Traces are of no use to a node without proofs, but it may have gained them.
                if self.unsupported.contains(GET_PROOF) {
                    _ = self.proofs(&block.header, one_key(errors.keep(block.beneficiary())?, None)).await;
                }
                if self.unsupported.contains(GET_PROOF) {
                    has_asked_proofs = true;
                } else if search.trace.is_complete
                    || errors.keep(self.trace(method, block, &mut search.trace).await) == Some(true)
                {
                    has_asked_proofs = true;
                    let claims = self.prove_touched(block, search, Coverage::Slots).await;
                    if let Some(claims) = errors.keep(claims) {
                        return Some(claims);
                    }
                }
            }
        }
        None
    }

    /// Claims that cover less, if it is time to settle for them; their coverage; and whether the node offers no more.
    async fn lesser_claims(
        &self,
        block: &Fetched,
        search: &mut ClaimSearch,
        errors: &mut Errors,
    ) -> Result<(Option<Claims>, Coverage, bool)> {
        let lacks = |kind| self.unsupported.contains_all(kind);
        let mut is_best = lacks(Kind::Witness) && lacks(Kind::BlockTrace) && lacks(Kind::TransactionTraces);
        let has_proofs = || !self.unsupported.contains(GET_PROOF);
        if has_proofs() && !search.trace.is_complete && self.may_settle(Coverage::CalledAccounts, is_best, search) {
            let called = errors.keep(self.called_accounts(block).await);
            is_best &= called.is_some();
            let (coverage, accounts) = match called.flatten() {
                Some(accounts) => (Coverage::CalledAccounts, accounts),
                None => (Coverage::NamedAccounts, block.named_accounts()?),
            };
            if self.may_settle(coverage, is_best, search) {
                accounts.into_keys().for_each(|address| _ = search.trace.touched.keys.entry(address).or_default());
                if let Some(claims) = errors.keep(self.prove_touched(block, search, coverage).await) {
                    return Ok((Some(claims), coverage, is_best));
                }
            }
        }
        // No error is a reason to prove no state at all.
        let is_bare = !has_proofs() && lacks(Kind::Witness) && self.may_settle(Coverage::Nothing, true, search);
        Ok((is_bare.then(|| Claims::Proofs(Vec::new())), Coverage::Nothing, true))
    }

    fn may_settle(&self, coverage: Coverage, is_best: bool, search: &ClaimSearch) -> bool {
        // A rate limit ends by itself, so it is given all the retries.
        let retries = if search.was_rate_limited { self.retries } else { self.retries.min(ROUNDS_BEFORE_PROVING_LESS) };
        let rounds = match (*self.last_coverage.lock(), is_best) {
            (None, true) => 0,
            // A tracer that fails for every block must not cost each of them seconds.
            (Some(last), _) if last <= coverage => u32::from(!is_best),
            _ => retries.max(u16::from(!is_best)).into(),
        };
        search.failed_rounds >= rounds
    }

    async fn prove_touched(&self, block: &Fetched, search: &mut ClaimSearch, coverage: Coverage) -> Result<Claims> {
        let (touched, beneficiary) = (&search.trace.touched, block.beneficiary()?);
        let proofs = search.proofs[coverage as usize].get_or_insert_with(|| {
            let mut keys = touched.keys.clone();
            // Calls leave out who gets the fees, and an empty block should still open its state root.
            if coverage < Coverage::Slots || touched.calls_only || keys.is_empty() {
                keys.entry(beneficiary).or_default();
            }
            Proofs::whole(keys)
        });
        self.prove(&block.header, proofs).await?;
        Ok(Claims::Proofs(proofs.take()))
    }
}
