//! Profiling blocks: validates them on a chain that lasts for this run, and samples each package.

use std::{num::NonZeroU64, sync::Arc};

use host_sim::LocalNode;

use super::{Profile, Symbols};
use crate::{
    failure::{Context, Failure, Result},
    jam::{Access, Service},
    operator::Event,
    source::Source,
    validate::{Reporter, Request, validate},
};

impl Profile {
    /// Adds the packages of these blocks. Gives the failure that ended their validation, if any.
    pub(crate) async fn add_blocks(
        &mut self,
        source: Arc<dyn Source>,
        request: &Request,
        symbols: &Symbols,
        interval: Option<NonZeroU64>,
        notice: fn(&str),
    ) -> Result<Option<Failure>> {
        let service = Service::local(None, Access::Create).await?;
        let node = service.jam.local().context("a profile needs the embedded chain")?;
        let mut sampler = Sampler { node, symbols, interval, notice, profile: self, outcome: Ok(()) };
        let verdict = validate(&service, source, request, &mut sampler).await;
        sampler.outcome?;
        Ok(verdict.fault)
    }
}

struct Sampler<'a> {
    node: &'a LocalNode,
    symbols: &'a Symbols,
    interval: Option<NonZeroU64>,
    notice: fn(&str),
    profile: &'a mut Profile,
    outcome: anyhow::Result<()>,
}

impl Reporter for Sampler<'_> {
    fn notice(&mut self, text: &str) {
        (self.notice)(text);
    }

    fn event(&mut self, event: &Event) {
        if let (Event::Package(package), Ok(())) = (event, &self.outcome) {
            self.outcome = self.profile.add_package(self.node, package, self.symbols, self.interval);
        }
    }
}
