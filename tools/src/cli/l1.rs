//! The flags for L1's blocks.

use std::{ffi::OsString, sync::Arc};

use clap::builder::{OsStringValueParser, TypedValueParser};

use super::{note, rpc::RpcArgs};
use crate::{
    failure::{Context, Result},
    rpc::{Header, Options},
    source::l1::{self, L1Source},
};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "L1")]
pub(super) struct L1Args {
    /// For anchored mode: an L1 node's URL, or env:NAME if a variable holds that; or a file or folder with L1's blocks
    /// and receipts, in which case it may be repeated
    #[arg(long, value_name = "SOURCE")]
    pub(super) l1: Vec<OsString>,
    /// A header for the L1 node, as for --rpc-header. The other --rpc flags apply to both nodes
    #[arg(long, value_name = "HEADER", requires = "l1", value_parser = OsStringValueParser::new().map(Header::new))]
    l1_header: Vec<Header>,
}

impl L1Args {
    /// The rollup node's headers may hold its token, so they never go to L1's.
    pub(super) fn options(&self, rpc: &RpcArgs) -> Options {
        Options { headers: self.l1_header.clone(), ..rpc.options() }
    }

    /// The source, if one is named.
    pub(super) async fn open(&self, rpc: &RpcArgs) -> Result<Option<Arc<dyn L1Source>>> {
        if self.l1.is_empty() {
            return Ok(None);
        }
        let source = l1::open(&self.l1, &self.options(rpc)).await.context("--l1")?;
        source.notices().iter().for_each(note);
        Ok(Some(source))
    }
}
