//! A rollup, with all that it takes to send its packages.

use jam_rollup_authorizer::{SigningKey, address};
use jam_rollup_service::{
    Hash, storage_deposit,
    wire::{Account, Action, BlockId, Config, Rollup},
};
use jam_types::CoreIndex;

use super::{Chain, RollupOptions};
use crate::{
    failure::{Context, ErrorKind, Failure, Result},
    jam::{
        Authorization, Service, Signer, Work,
        tracker::{Submission, Tracker},
    },
    key,
    source::{Head, Source},
    text::Hex,
};

/// Who sends packages, and to which cores.
#[derive(Clone, Debug)]
pub struct Sender {
    /// Without one, the public test key serves the embedded chain, and rollups that were registered with it.
    pub key: Option<SigningKey>,
    /// At least one. Packages without blocks go to the first.
    pub cores: Vec<CoreIndex>,
    /// Whether to put the authorizer into those cores' queues. Otherwise it must be in their pools already.
    pub assign: bool,
}

impl Default for Sender {
    /// For the embedded chain.
    fn default() -> Self {
        Self { key: None, cores: vec![0], assign: true }
    }
}

impl Sender {
    /// The signer for the rollup with this configuration, or for a new one.
    pub(super) async fn signer(&self, service: &Service, config: Option<&Config>) -> Result<Signer> {
        let is_usable = |key: &SigningKey| {
            service.jam.local().is_some() || config.is_some_and(|config| config.operator == address(key))
        };
        let key = self.key.clone().or_else(|| Some(key::public_test_key()).filter(is_usable));
        let missing = || format!("a JAM node needs the operator's key: give --keystore, or set {}", key::KEY_VARIABLE);
        service.signer(key.with_context(missing)?, config).await
    }
}

/// One rollup on one service. It need not be registered yet.
#[derive(Clone, Debug)]
pub struct RollupHandle {
    pub service: Service,
    pub config: Config,
    pub signer: Signer,
    pub cores: Vec<CoreIndex>,
    pub assign: bool,
}

impl RollupHandle {
    pub(super) fn new(service: &Service, sender: &Sender, signer: Signer, config: Config) -> Self {
        Self { service: service.clone(), config, signer, cores: sender.cores.clone(), assign: sender.assign }
    }

    /// The rollup with this configuration. The sender must be its operator.
    pub async fn with_config(service: &Service, sender: &Sender, config: Config) -> Result<Self> {
        let signer = sender.signer(service, Some(&config)).await?;
        Ok(Self::new(service, sender, signer, config))
    }

    /// The registered rollup with this id.
    pub(crate) async fn open(service: &Service, sender: &Sender, id: &Hash) -> Result<Self> {
        Self::with_config(service, sender, service.finalized().await?.config(id).await?).await
    }

    /// The rollup that the options name, or else the state folder's rollup for this chain, if there is one.
    pub(crate) async fn find(
        service: &Service,
        sender: &Sender,
        options: &RollupOptions,
        chain: &Chain,
    ) -> Result<Option<Self>> {
        let Some(id) = options.rollup.or(service.rollup_of_chain(chain.id)?) else { return Ok(None) };
        let config = service.finalized().await?.config(&id).await?;
        options.check_against(chain, &config)?;
        Self::with_config(service, sender, config).await.map(Some)
    }

    pub fn id(&self) -> Hash {
        self.config.id()
    }

    /// The rollup at the newest final JAM block.
    pub(crate) async fn read(&self) -> Result<Rollup> {
        self.service.finalized().await?.rollup(&self.id()).await
    }

    /// Authorizes the cores and registers the rollup, unless that is done. First it pays whatever the balance lacks of
    /// the registration's storage deposit plus `spare`. With a `head`, the checkpoint must lead to that.
    pub async fn register(&self, spare: u64, head: Option<(&dyn Source, Head)>) -> Result<Rollup> {
        let (service, id) = (&self.service, self.id());
        self.authorize().await?;
        let rollup = match service.finalized().await?.account(&id).await? {
            Some(Account::Registered(rollup)) => rollup,
            account => {
                let wanted = storage_deposit::registration(&self.config).saturating_add(spare);
                let due = |account: Option<&Account>| match account {
                    None => wanted,
                    Some(Account::Pending { balance }) => wanted.saturating_sub(*balance),
                    // An earlier run's package has arrived meanwhile.
                    Some(Account::Registered(_)) => 0,
                };
                if due(account.as_ref()) > 0 {
                    self.check_checkpoint(head).await?;
                    service.top_up(&id, due).await?;
                }
                // The head may have moved back while the payment was in flight.
                self.check_checkpoint(head).await?;
                self.perform(Action::Register, |_| true).await.context("registering the rollup")?
            }
        };
        service.set_rollup_of_chain(self.config.chain_id, &id);
        Ok(rollup)
    }

    /// Fails unless the checkpoint leads by hash to this head of the source.
    async fn check_checkpoint(&self, head: Option<(&dyn Source, Head)>) -> Result<()> {
        let Some((source, head)) = head else { return Ok(()) };
        let (BlockId { number, hash }, tag) = (self.config.checkpoint, head.tag());
        let head = source.head(head).await?;
        let cause = if head.number < number {
            format!("is past the node's {tag} head, block {}", head.number)
        } else if source.ancestor(head, number).await? != hash {
            format!("does not lead to the node's {tag} head")
        } else {
            return Ok(());
        };
        let message = format!("the checkpoint, block {number} with hash {}, {cause}", Hex(hash));
        Err(Failure::new(ErrorKind::Behind, message).at(number))
    }

    /// Puts the authorizer into the cores' queues, if the sender asked for that.
    pub(crate) async fn authorize(&self) -> Result<()> {
        if self.assign {
            self.service.jam.authorize(self.config.authorizer, &self.cores).await?;
        }
        Ok(())
    }

    /// Sends an action that needs no data, and gives the rollup once it is registered and `is_done` in final state.
    pub(super) async fn perform(&self, action: Action, is_done: impl Fn(&Rollup) -> bool) -> Result<Rollup> {
        let (id, mut tracker) = (self.id(), Tracker::new(self.service.jam.clone()));
        let has_effect =
            async |at, _: &_| Ok(self.service.at(at).registered(&id).await?.is_some_and(|it| is_done(&it)));
        tracker.submit_until(&self.action(action)?, has_effect).await?;
        self.read().await
    }

    /// Pays `amount` if the rollup's free balance is below `needed`.
    pub(crate) async fn top_up(&self, needed: u64, amount: u64) -> Result<()> {
        let due = |account: Option<&Account>| match account {
            Some(Account::Registered(rollup)) if rollup.closing.is_none() && rollup.free() < needed => amount,
            _ => 0,
        };
        self.service.top_up(&self.id(), due).await
    }

    /// The submission of an action that needs no data.
    pub(crate) fn action(&self, action: Action) -> Result<Submission> {
        self.submission(*self.cores.first().context("no core was given")?, Work::bare(&self.config, action))
    }

    pub(crate) fn submission(&self, core: CoreIndex, work: Work) -> Result<Submission> {
        let authorization = Authorization::Signed(Box::new(self.signer.clone()));
        Ok(Submission::new(core, authorization, work.item(&self.service.deployment)?, work.extrinsics))
    }
}
