//! Turns files, or an L1 node, into L1 headers and receipts.

mod reader;

use std::{ffi::OsStr, fmt::Debug, sync::Arc};

use alloy_primitives::{B256, Bytes};
use async_trait::async_trait;
pub use reader::{L1Data, L1Reader};

use super::{Head, Location, SourceError, blocking, files::L1Files, node::L1Node};
use crate::rpc::Options;

/// One block of L1.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct L1Block {
    /// The number in `header`.
    pub number: u64,
    /// The Keccak hash of `header`.
    pub hash: B256,
    /// The header, as RLP.
    pub header: Bytes,
    /// All its receipts as the receipts trie holds them, if they were asked for.
    pub receipts: Option<Vec<Bytes>>,
    /// The file or the node that it came from, for messages. Never holds a URL's token.
    pub origin: String,
}

/// The blocks of one L1. The numbers in its errors are L1's.
#[async_trait]
pub trait L1Source: Debug + Send + Sync {
    /// The chain, if the source names it.
    fn chain_id(&self) -> Option<u64>;

    /// Whether this is a node, whose blocks may yet come or be replaced.
    fn is_node(&self) -> bool;

    /// What the user should know although it is no error, such as files that were passed over.
    fn notices(&self) -> &[String];

    /// The number of a node's head, read afresh. For files, their highest number.
    async fn head(&self, head: Head) -> Result<u64, SourceError>;

    /// The block that has this number now, without its receipts.
    async fn header(&self, number: u64) -> Result<L1Block, SourceError>;

    /// The receipts of a block that [`Self::header`] gave.
    async fn receipts(&self, block: &L1Block) -> Result<Vec<Bytes>, SourceError>;
}

/// Opens files and folders, or one node. A node is named by its URL, or by `env:NAME` if a variable holds that.
pub async fn open(sources: &[impl AsRef<OsStr>], options: &Options) -> Result<Arc<dyn L1Source>, SourceError> {
    Ok(match Location::of(sources)? {
        Location::Node(endpoint) => Arc::new(L1Node::open(endpoint, options).await?),
        Location::Files(paths) => Arc::new(blocking(move || L1Files::open(&paths)).await?),
    })
}

/// A source from the names and contents of files.
pub fn from_memory(files: impl IntoIterator<Item = (String, Bytes)>) -> Result<Arc<dyn L1Source>, SourceError> {
    Ok(Arc::new(L1Files::from_memory(files)?))
}
