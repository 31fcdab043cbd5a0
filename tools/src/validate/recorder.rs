//! Passes the operator's events on to the verdict, the user and the exported runs.

use std::ops::RangeInclusive;

use async_trait::async_trait;

use super::{Export, Verdict};
use crate::{
    failure::{ErrorKind, Failure, Result},
    operator::{Event, Observer},
};

/// How often in a row the same blocks are sent again before giving up.
const MAX_RESENDS: usize = 5;
/// How often in a row supplying data may fail.
const MAX_SUPPLY_FAILURES: usize = 10;

/// Shows a run's progress.
pub trait Reporter {
    /// Something that the user should know.
    fn notice(&mut self, _text: &str) {}
    /// These blocks are about to be sent.
    fn start(&mut self, _blocks: RangeInclusive<u64>) {}
    fn event(&mut self, _event: &Event) {}
}

impl Reporter for () {}

pub(super) struct Recorder<'a> {
    verdict: &'a mut Verdict,
    reporter: &'a mut dyn Reporter,
    export: Option<Export<'a>>,
    resends: usize,
    supply_failures: usize,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(verdict: &'a mut Verdict, reporter: &'a mut dyn Reporter, export: Option<Export<'a>>) -> Self {
        Self { verdict, reporter, export, resends: 0, supply_failures: 0 }
    }
}

#[async_trait(?Send)]
impl Observer for Recorder<'_> {
    fn event(&mut self, event: &Event) -> Result<()> {
        self.verdict.record(event);
        self.reporter.event(event);
        match event {
            Event::Package(package) => {
                (self.resends, self.supply_failures) = (0, 0);
                self.export.iter().try_for_each(|export| export.write(package))?;
            }
            Event::Resend { from, reason } if self.resends == MAX_RESENDS => {
                let message =
                    format!("block {from} was sent {} times and never accumulated: {reason}", MAX_RESENDS + 1);
                return Err(Failure::new(ErrorKind::NotAccumulated, message).at(*from));
            }
            Event::Resend { .. } => self.resends += 1,
            Event::Unsupplied { block, reason } if self.supply_failures == MAX_SUPPLY_FAILURES => {
                let message = format!("{} could not be supplied: {reason}", Event::data_of(*block));
                return Err(Failure { block: *block, kind: ErrorKind::Backlog, message });
            }
            Event::Unsupplied { .. } => self.supply_failures += 1,
            Event::Slot { .. } => {}
        }
        Ok(())
    }
}
