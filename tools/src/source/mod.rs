//! Turns files, or a rollup's node, into rollup blocks.
//!
//! Sources decode and never judge: whatever can be decoded is passed on as a claim.

use std::{ffi::OsStr, fmt::Debug, ops::RangeInclusive, path::PathBuf, sync::Arc};

use alloy_primitives::{Address, B256, Bytes};
use async_trait::async_trait;
use jam_rollup_op::ChainRules;
use jam_rollup_service::wire::{Availability, BlockId, Config, Mode};

use crate::rpc::{Endpoint, Options};

mod ancestry;

mod block;
pub use block::{AccountProof, RollupBlock, SlotProof, Witness};

mod decode;

mod error;
pub use error::{ErrorKind, SourceError};

mod files;
pub(crate) use files::read_text;

mod head;
pub use head::Head;

pub mod l1;

mod node;
use node::Node;

mod save;

mod traces;
pub use traces::{TouchedKeys, touched_keys};

/// Which of a block's data the caller needs.
#[derive(Clone, Debug)]
pub enum BlockData {
    /// Its proofs, and its body if `body` is set.
    Proofs { body: bool },
    /// All that execution takes: the body, the parent's header and a witness.
    /// The rules let a source find out what a witness from a node still lacks.
    Execute(Arc<ChainRules>),
}

impl BlockData {
    /// What a rollup with this configuration needs.
    pub fn for_rollup(config: &Config) -> Self {
        Self::new(&config.mode, config.availability)
    }

    pub(crate) fn new(mode: &Mode, availability: Availability) -> Self {
        match mode {
            Mode::Proofs => Self::Proofs { body: availability != Availability::Headers },
            Mode::Execute(rules) | Mode::Anchored { rules, .. } => Self::Execute(Arc::new(rules.clone())),
        }
    }

    fn body(&self) -> bool {
        !matches!(self, Self::Proofs { body: false })
    }
}

/// What a source can give for some blocks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Capabilities {
    /// Whether it has witnesses, or can build them.
    pub execute: bool,
    /// A sentence for the user: what is read, and what that cannot give.
    pub description: String,
}

/// Blocks of one chain. Tasks may share a source and fetch side by side.
#[async_trait]
pub trait Source: Debug + Send + Sync {
    /// The chain, if the source names it.
    fn chain_id(&self) -> Option<u64>;

    /// Whether this is a node, whose blocks go back to genesis and whose head moves.
    fn is_node(&self) -> bool;

    /// What the user should know although it is no error, such as files that were passed over.
    fn notices(&self) -> &[String];

    /// Notices about input that a run over `blocks` leaves unchecked, if the rollup has the blocks up to `validated`.
    fn unused_input(&self, _blocks: &RangeInclusive<u64>, _validated: u64) -> Vec<String> {
        Vec::new()
    }

    /// The blocks that the source has. For files this includes those that are missing or unreadable, so that asking
    /// for each in turn meets every error. For a node it is `1..=head`, read afresh.
    async fn range(&self, head: Head) -> Result<RangeInclusive<u64>, SourceError>;

    /// What the source can give for `blocks`. A node is tested on the first of them.
    async fn capabilities(&self, blocks: RangeInclusive<u64>) -> Result<Capabilities, SourceError>;

    /// A block with all that `data` asks for, and whatever proofs and witness the source has besides.
    async fn block(&self, number: u64, data: &BlockData) -> Result<RollupBlock, SourceError>;

    /// A block's header, and its body if `body` is set. A node needs no state for this, and gives no evidence.
    async fn bare_block(&self, number: u64, body: bool) -> Result<RollupBlock, SourceError> {
        self.block(number, &BlockData::Proofs { body }).await
    }

    /// Like [`Self::bare_block`], where the hash is known. A node that gives another block is asked a few times.
    async fn expected_block(&self, id: BlockId, body: bool) -> Result<RollupBlock, SourceError> {
        self.bare_block(id.number, body).await
    }

    /// The hash of the block that now has this number, if there is one.
    async fn hash_at(&self, number: u64) -> Result<Option<B256>, SourceError>;

    /// The block that a node's head is now. Files have no head.
    async fn head(&self, _head: Head) -> Result<BlockId, SourceError> {
        Err(SourceError::new(ErrorKind::Usage, "files have no head"))
    }

    /// The hash of the block with this number that leads to `head` by parent hashes.
    async fn ancestor(&self, _head: BlockId, number: u64) -> Result<B256, SourceError> {
        Err(SourceError::new(ErrorKind::Usage, "files have no head").at(number))
    }

    /// A proof of any account and slots after a block. `None` from a source that has only what its blocks come with.
    async fn proof(
        &self,
        _number: u64,
        _address: Address,
        _slots: &[B256],
    ) -> Result<Option<AccountProof>, SourceError> {
        Ok(None)
    }
}

/// Opens files and folders, or one node. A node is named by its URL, or by `env:NAME` if a variable holds that.
pub async fn open(sources: &[impl AsRef<OsStr>], options: &Options) -> Result<Arc<dyn Source>, SourceError> {
    Ok(match Location::of(sources)? {
        Location::Node(endpoint) => Arc::new(Node::open(endpoint, options).await?),
        Location::Files(paths) => Arc::new(blocking(move || files::Files::open(&paths)).await?),
    })
}

/// What the user's list of sources names.
enum Location {
    Node(Endpoint),
    Files(Vec<PathBuf>),
}

impl Location {
    fn of(sources: &[impl AsRef<OsStr>]) -> Result<Self, SourceError> {
        for source in sources {
            match Endpoint::unless_path(&source.as_ref().to_string_lossy())? {
                Some(endpoint) if sources.len() == 1 => return Ok(Self::Node(endpoint)),
                Some(_) => return Err(SourceError::new(ErrorKind::Usage, "a node must be the only source")),
                None => {}
            }
        }
        Ok(Self::Files(sources.iter().map(|source| source.as_ref().into()).collect()))
    }
}

/// A source from the names and contents of files.
pub fn from_memory(files: impl IntoIterator<Item = (String, Bytes)>) -> Result<Arc<dyn Source>, SourceError> {
    Ok(Arc::new(files::Files::from_memory(files)?))
}

/// Runs work that would hold up the runtime's other tasks.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await {
        Ok(value) => value,
        Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
        // Cancelled: the runtime is shutting down, and is about to drop this task too.
        Err(_) => std::future::pending().await,
    }
}
