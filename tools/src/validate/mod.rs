//! `validate`: from a source to a verdict.

mod export;
mod recorder;
mod traces;
mod verdict;

use std::{ops::RangeInclusive, path::PathBuf, sync::Arc};

use export::Export;
use host_sim::TraceFolder;
use jam_rollup_service::{
    Hash,
    wire::{BlockId, Config},
};
use recorder::Recorder;
pub use recorder::Reporter;
pub use verdict::{Validated, Verdict, WindowSample};

use crate::{
    failure::{ErrorKind, Failure, Result, ensure},
    jam::Service,
    operator::{Operator, Settings},
    rollup::{Chain, ModeChoice, RollupHandle, RollupOptions, Sender, Span, first_block, last_block},
    source::{
        Head, Source,
        l1::{L1Reader, L1Source},
    },
    text::{Hex, count},
};

/// What to validate, and how.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub options: RollupOptions,
    /// In place of the chain that the options and the source name.
    pub chain: Option<Chain>,
    pub l1: Option<Arc<dyn L1Source>>,
    pub from: Option<u64>,
    pub to: Option<u64>,
    pub settings: Settings,
    pub sender: Sender,
    pub export: Option<PathBuf>,
    /// Only for a new chain in memory.
    pub traces: Option<TraceFolder>,
}

/// Validates a source's blocks on a chain. Whatever goes wrong is in the verdict.
pub async fn validate(
    service: &Service,
    source: Arc<dyn Source>,
    request: &Request,
    reporter: &mut dyn Reporter,
) -> Verdict {
    let mut run = Run { service, source, l1: None, request, reporter, verdict: Verdict::default(), new_blocks: None };
    let outcome = run.run().await;
    let read_back = run.read_back().await;
    if let Err(failure) = outcome.and(read_back) {
        run.verdict.fail(failure);
    }
    run.verdict
}

struct Run<'a> {
    service: &'a Service,
    source: Arc<dyn Source>,
    l1: Option<Arc<L1Reader>>,
    request: &'a Request,
    reporter: &'a mut dyn Reporter,
    verdict: Verdict,
    /// The rollup, once it is registered, and the first block that it lacked.
    new_blocks: Option<(Hash, u64)>,
}

impl Run<'_> {
    async fn run(&mut self) -> Result<()> {
        let Request { options, sender, .. } = self.request;
        self.source.notices().iter().for_each(|notice| self.reporter.notice(notice));
        self.verdict.mode = options.mode;
        self.verdict.chain_id = self.source.chain_id();
        let chain = self.chain().await?;
        self.verdict.chain_id = Some(chain.id);

        let (handle, validated, blocks) = match RollupHandle::find(self.service, sender, options, &chain).await? {
            Some(handle) => {
                let validated = self.read_rollup(&handle.config).await?;
                (handle, validated, self.range(validated).await?)
            }
            None => {
                let blocks = self.range(None).await?;
                let handle = self.create(&chain, blocks.clone()).await?;
                // It may be registered all the same, as when a run is repeated on a remote node.
                let validated = self.read_rollup(&handle.config).await?;
                (handle, validated, blocks)
            }
        };
        self.l1 = L1Reader::new(&handle.config.mode, self.request.l1.clone(), None)?.map(Arc::new);
        let unused = self.source.unused_input(&blocks, validated.unwrap_or(handle.config.checkpoint.number));
        unused.iter().for_each(|notice| self.reporter.notice(notice));
        if let Some(validated) = validated {
            self.skip(&handle.config, &blocks, validated).await?;
            if *blocks.end() <= validated && handle.read().await?.available == validated {
                return Ok(());
            }
        }
        match &self.request.traces {
            Some(folder) => self.operate_with_traces(handle, *blocks.end(), folder).await,
            None => self.operate(handle, *blocks.end()).await,
        }
    }

    async fn chain(&self) -> Result<Chain> {
        let (source, Request { options, chain, .. }) = (&self.source, self.request);
        let chain = chain.clone().map_or_else(|| options.chain(source.chain_id()), Ok);
        // Files of which none is readable name no chain. Then the first file's error is the one to report.
        if chain.is_err() && source.chain_id().is_none() && !source.is_node() {
            source.hash_at(first_block(&**source, None, Head::Latest).await?).await?;
        }
        chain
    }

    /// Notes the rollup in the verdict. If it is registered, gives its newest validated block.
    async fn read_rollup(&mut self, config: &Config) -> Result<Option<u64>> {
        let id = config.id();
        self.verdict.describe(self.service.deployment.service, config);
        let Some(rollup) = self.service.finalized().await?.registered(&id).await? else { return Ok(None) };
        self.new_blocks = Some((id, rollup.validated.number + 1));
        ensure!(rollup.closing.is_none(), Closed, "rollup {} is closed: register a successor", Hex(id));
        Ok(Some(rollup.validated.number))
    }

    async fn range(&self, validated: Option<u64>) -> Result<RangeInclusive<u64>> {
        let (source, Request { from, to, .. }) = (&*self.source, self.request);
        let start = from.or(validated.filter(|_| source.is_node()).map(|number| number + 1));
        ensure!(start.is_some() || !source.is_node(), Usage, "say with --from at which block to start");
        let (first, last) = (first_block(source, start, Head::Safe).await?, last_block(source, *to).await?);
        // A node may simply have nothing new.
        ensure!(first <= last || from.is_none() && source.is_node(), Usage, "there is no block from {first} to {last}");
        if last == 0 && validated.is_none() {
            return Err(
                Failure::new(ErrorKind::Genesis, "block 0 can only be a checkpoint: add the blocks after it").at(0)
            );
        }
        Ok(first..=last)
    }

    async fn create(&mut self, chain: &Chain, blocks: RangeInclusive<u64>) -> Result<RollupHandle> {
        let Self { service, source, request, reporter, verdict, .. } = self;
        let on_mode = |choice: &ModeChoice| {
            verdict.mode = Some(choice.name());
            if source.is_node() {
                reporter.notice(&choice.capabilities.description);
            }
            if let Some(reason) = choice.reason {
                reporter.notice(&format!("Using {} mode, since {reason}.", choice.name()));
            }
        };
        RollupHandle::create(service, &request.sender, &request.options, chain, &**source, blocks, on_mode).await
    }

    /// The head that the blocks must lead to. Blocks that the user names by number are taken as they are.
    fn head(&self) -> Option<Head> {
        (self.source.is_node() && self.request.to.is_none()).then_some(Head::Safe)
    }

    /// Checks that the blocks that are validated already are the rollup's own, and that none is missing after them.
    async fn skip(&mut self, config: &Config, blocks: &RangeInclusive<u64>, validated: u64) -> Result<()> {
        let (id, first) = (config.id(), *blocks.start());
        if first > validated + 1 {
            let next = validated + 1;
            let message =
                format!("there is a gap: the rollup goes on with block {next}, and the source starts at {first}");
            return Err(Failure::new(ErrorKind::Gap, message).at(next));
        }
        let storage = self.service.finalized().await?;
        for number in first..=validated.min(*blocks.end()) {
            let held = match storage.block(&id, number).await? {
                Some(record) => Some(record.block.hash),
                None if number == config.checkpoint.number => Some(config.checkpoint.hash),
                None => self.service.remembered_hash(&id, number)?,
            };
            let Some(held) = held else {
                let reason = if number < config.checkpoint.number { "checkpoint" } else { "window" };
                let message = format!("block {number} is before the rollup's {reason}: start later, with --from");
                return Err(Failure::new(ErrorKind::TooOld, message).at(number));
            };
            if self.source.hash_at(number).await?.is_none_or(|hash| hash != held) {
                // A node's response may have been late or damaged. This retries, and hashes the header.
                let block = self.source.expected_block(BlockId { number, hash: held }, false).await?;
                if block.hash != held {
                    let cause = format!("its hash is {}, but the rollup has {} at that number", block.hash, Hex(held));
                    return Err(Failure::of_block(ErrorKind::OtherBlock, &block.origin, number, cause));
                }
            }
            self.verdict.skipped += 1;
        }
        Ok(())
    }

    async fn operate_with_traces(&mut self, handle: RollupHandle, last: u64, folder: &TraceFolder) -> Result<()> {
        let genesis = traces::start(&handle, folder).await?;
        let outcome = self.operate(handle, last).await;
        let blocks = count((self.service.jam.node.best_block().await?.slot - genesis).into(), "JAM block");
        self.reporter.notice(&format!("Wrote the genesis and {blocks} to {}.", folder.path().display()));
        outcome
    }

    /// Registers the rollup if need be, and runs the operator until all is final.
    async fn operate(&mut self, handle: RollupHandle, last: u64) -> Result<()> {
        let jam = &self.service.jam;
        let start = jam.node.finalized_block().await?;
        let first = handle.register(0, self.head().map(|head| (&*self.source, head))).await?.validated.number + 1;
        self.new_blocks = Some((handle.id(), first));
        let export = self.request.export.as_deref().map(|folder| Export::new(folder, jam)).transpose()?;
        self.reporter.start(first..=last);

        let settings = Settings { head: self.head(), l1: self.l1.clone(), ..self.request.settings.clone() };
        let mut operator = Operator::new(handle.clone(), self.source.clone(), settings).await?;
        operator.report_since(start);
        operator.extend_to(last);
        operator.run(&mut Recorder::new(&mut self.verdict, self.reporter, export)).await?;

        let rollup = handle.read().await?;
        let next = rollup.validated.number + 1;
        let (kind, cause) = match rollup.available + 1 {
            _ if next > last => return Ok(()),
            missing if missing < next => (ErrorKind::Backlog, format!("the data of block {missing} is missing")),
            _ => (ErrorKind::Behind, "the node's safe head has moved back".into()),
        };
        Err(Failure::new(kind, format_args!("block {next} cannot be sent: {cause}")).at(next))
    }

    /// Takes the result from the service's storage, not from what was sent.
    async fn read_back(&mut self) -> Result<()> {
        let Some((id, first)) = self.new_blocks else { return Ok(()) };
        let storage = self.service.finalized().await?;
        let rollup = storage.rollup(&id).await?;
        let last = rollup.validated.number;
        self.verdict.l1_head = rollup.l1_head.0;
        self.verdict.available = Span::available(&rollup);
        self.verdict.validated = storage.block(&id, last).await?.filter(|_| first <= last).map(|record| Validated {
            first,
            last,
            block_hash: Hex(record.block.hash),
            state_root: Hex(record.block.state_root),
        });
        Ok(())
    }
}
