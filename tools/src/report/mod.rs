//! `--report`: one HTML page about a run, which needs no network and runs no script.

mod chart;
mod page;
mod sizing;

use jam_types::ProtocolParameters;
use sizing::Load;

use crate::{
    failure::Result,
    jam::Jam,
    operator::Event,
    profile::{Profile, Symbols},
    validate::Verdict,
};

/// Profiling a package runs it again, slowly, so a long run is judged by its start.
const MAX_PROFILED: usize = 8;

/// What a page needs beyond the verdict.
#[derive(Debug)]
pub(crate) struct Report {
    parameters: ProtocolParameters,
    profile: Profile,
    load: Load,
}

impl Default for Report {
    fn default() -> Self {
        Self { parameters: ProtocolParameters::full(), profile: Profile::default(), load: Load::default() }
    }
}

impl Report {
    pub(crate) fn record(&mut self, jam: &Jam, event: &Event) -> Result<()> {
        let Event::Package(package) = event else { return Ok(()) };
        self.parameters = jam.parameters;
        self.load.add(package);
        match jam.local() {
            Some(node) if self.profile.packages() < MAX_PROFILED => {
                self.profile.add_package(node, package, &Symbols::embedded()?, None).map_err(Into::into)
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn page(&self, verdict: &Verdict) -> String {
        page::Page { verdict, report: self }.to_string()
    }
}
