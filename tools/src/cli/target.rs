//! The flags that choose a JAM chain, a rollup on it, and the operator's key and cores.

use std::path::PathBuf;

use alloy_primitives::B256;
use jam_rollup_service::Hash;
use jam_types::{CoreIndex, ServiceId};

use super::note;
use crate::{
    failure::{Context, Result, bail, ensure},
    jam::{Access, Bootstrap, Jam, Remote, SERVICE, Service},
    key,
    rollup::{Chain, Sender},
};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "JAM chain")]
pub(super) struct JamArgs {
    /// The folder that keeps the embedded chain
    #[arg(long, value_name = "DIR", conflicts_with = "jam")]
    pub(super) state: Option<PathBuf>,
    /// A JAM node to use instead: its JIP-2 URL, or env:NAME if a variable holds that
    #[arg(long, value_name = "URL")]
    pub(super) jam: Option<String>,
    /// Our service's id on that node
    #[arg(long, value_name = "N", default_value_t = SERVICE, requires = "jam")]
    service: ServiceId,
    /// The JAM block that created that service, as `deploy` printed it. The node must show from that block's state
    /// that the service has only ever run jam-rollup [default: look for it, and warn if it is too old]
    #[arg(long, value_name = "HASH", requires = "jam")]
    creation_block: Option<B256>,
    /// The service that holds the authorizer's code, as `deploy` printed it [default: look among those that the node
    /// lists]
    #[arg(long, value_name = "N", requires = "jam")]
    authorizer_host: Option<ServiceId>,
    /// The node's bootstrap service, which creates services, moves money and assigns cores [default: 0]
    #[arg(long, value_name = "N", requires = "jam", hide_short_help = true)]
    bootstrap_service: Option<ServiceId>,
    /// The code hash of its open authorizer [default: that of JAM's development chains]
    #[arg(long, value_name = "HASH", requires = "jam", hide_short_help = true)]
    bootstrap_authorizer: Option<B256>,
    /// A core that takes its packages [default: 0]
    #[arg(long, value_name = "N", requires = "jam", hide_short_help = true)]
    bootstrap_core: Option<CoreIndex>,
}

impl JamArgs {
    /// The node, if one is named.
    pub(super) fn remote(&self) -> Option<Remote> {
        let usual = Bootstrap::default();
        let bootstrap = Bootstrap {
            service: self.bootstrap_service.unwrap_or(usual.service),
            authorizer: self.bootstrap_authorizer.map_or(usual.authorizer, Into::into),
            core: self.bootstrap_core.unwrap_or(usual.core),
        };
        self.jam.clone().map(|url| Remote { url, bootstrap })
    }

    async fn find(&self, access: Access) -> Result<Service> {
        let Some(remote) = self.remote() else { return Service::local(self.state.as_deref(), access).await };
        let (jam, creation_block) = (Jam::connect(&remote).await?, self.creation_block.map(|hash| hash.0.into()));
        let mut service = Service::open_created_in(jam, self.service, creation_block).await?;
        service.authorizer_host = self.authorizer_host;
        Ok(service)
    }

    /// The service on the node, in the folder, or else on a chain that lasts for this run.
    pub(super) async fn open_or_transient(&self, access: Access) -> Result<Service> {
        self.find(access).await.inspect(print_warnings)
    }

    /// The service on the node or in the folder.
    pub(super) async fn open(&self, access: Access) -> Result<Service> {
        self.open_silently(access).await.inspect(print_warnings)
    }

    /// The same, for a caller that shows the service's warnings in its own way.
    pub(super) async fn open_silently(&self, access: Access) -> Result<Service> {
        ensure!(self.state.is_some() || self.jam.is_some(), "name a JAM chain, with --state or --jam");
        self.find(access).await
    }
}

fn print_warnings(service: &Service) {
    service.warnings.iter().for_each(|warning| note(format_args!("Warning: {warning}.")));
}

/// Chooses among the rollups that exist.
#[derive(Clone, Debug, clap::Args)]
pub(super) struct WhichRollup {
    /// The rollup's id [default: the state folder's only rollup]
    #[arg(long, value_name = "ID")]
    pub(super) rollup: Option<B256>,
    /// Or its chain, in a state folder
    #[arg(long, value_name = "NAME|ID|FILE", conflicts_with = "rollup")]
    pub(super) chain: Option<String>,
}

impl WhichRollup {
    /// The rollup that the flags name, or all of them.
    pub(super) fn all(&self, service: &Service) -> Result<Vec<Hash>> {
        match (self.rollup, &self.chain) {
            (Some(id), _) => Ok(vec![id.0]),
            (None, Some(chain)) => {
                let chain = Chain::parse(chain)?.id;
                let id = service.rollup_of_chain(chain)?;
                Ok(vec![id.with_context(|| format!("no rollup is known for chain {chain}: name one with --rollup"))?])
            }
            (None, None) => service.ids(),
        }
    }

    pub(super) fn one(&self, service: &Service) -> Result<Hash> {
        match self.all(service)?[..] {
            [id] => Ok(id),
            [] => bail!("this chain has no rollup"),
            _ => bail!("this chain has several rollups: choose one with --rollup or --chain (`status` lists them)"),
        }
    }
}

/// What it takes to send packages.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Operator")]
pub(super) struct SenderArgs {
    /// An Ethereum keystore with the operator's key, whose password is in JAM_ROLLUP_KEYSTORE_PASSWORD. Without it
    /// the key is read from JAM_ROLLUP_KEY. The embedded chain needs neither
    #[arg(long, value_name = "FILE")]
    keystore: Option<PathBuf>,
    /// The core to use, or the first of several
    #[arg(long, value_name = "N", default_value_t = 0)]
    core: CoreIndex,
    /// On a node, first put the operator's authorizer into the queues of those cores, in place of what is there
    #[arg(long)]
    assign: bool,
}

impl SenderArgs {
    /// The sender for this many cores.
    pub(super) fn sender(&self, jam: &Jam, cores: u16) -> Result<Sender> {
        let (first, all) = (self.core, jam.parameters.core_count);
        ensure!(cores <= all.saturating_sub(first), "this JAM chain has only cores 0 to {}", all - 1);
        Ok(Sender {
            key: key::load(self.keystore.as_deref())?,
            cores: (first..first + cores).collect(),
            // The embedded chain's cores are always ours.
            assign: self.assign || jam.local().is_some(),
        })
    }
}
