//! A witness that is being put together.

use std::{
    collections::{BTreeMap, HashSet, btree_map::Entry},
    sync::Arc,
};

use alloy_primitives::{B256, Bytes};
use jam_rollup_op::{ChainRules, L2Block, Missing, Pool};

use crate::source::{Witness, decode::Header};

/// The trie nodes, code and headers that the node has given for a block, each once.
#[derive(Debug, Default)]
pub(super) struct Draft {
    pub(super) witness: Witness,
    known_nodes: HashSet<Bytes>,
    known_codes: HashSet<Bytes>,
    headers: BTreeMap<B256, Header>,
}

impl Draft {
    pub(super) fn add(&mut self, Witness { state, codes, headers }: Witness) {
        self.add_nodes(state);
        self.add_codes(codes);
        self.add_headers(headers.into_iter().filter_map(|rlp| Header::from_rlp(rlp).ok()));
    }

    pub(super) fn add_nodes(&mut self, nodes: impl IntoIterator<Item = Bytes>) {
        self.witness.state.extend(nodes.into_iter().filter(|node| self.known_nodes.insert(node.clone())));
    }

    pub(super) fn add_codes(&mut self, codes: impl IntoIterator<Item = Bytes>) {
        self.witness.codes.extend(codes.into_iter().filter(|code| self.known_codes.insert(code.clone())));
    }

    pub(super) fn add_headers(&mut self, headers: impl IntoIterator<Item = Header>) {
        for header in headers {
            if let Entry::Vacant(entry) = self.headers.entry(header.hash) {
                self.witness.headers.push(entry.insert(header).rlp.clone());
            }
        }
    }

    /// The oldest header that the known ones link to `header` by hash.
    pub(super) fn oldest_ancestor<'a>(&'a self, header: &'a Header) -> &'a Header {
        std::iter::successors(Some(header), |child| self.headers.get(&child.parent_hash)).last().unwrap_or(header)
    }

    /// What was added since `cursor` was last passed here.
    pub(super) fn since(&self, cursor: &mut Cursor) -> Witness {
        let Witness { state, codes, headers } = &self.witness;
        let Cursor(old) = std::mem::replace(cursor, Cursor([state.len(), codes.len(), headers.len()]));
        Witness { state: state[old[0]..].into(), codes: codes[old[1]..].into(), headers: headers[old[2]..].into() }
    }

    pub(super) fn finish(&self, parent: &Header) -> Witness {
        let mut headers: Vec<_> = self.headers.values().collect();
        headers.sort_by_key(|header| header.number);
        if headers.is_empty() {
            headers.push(parent);
        }
        Witness { headers: headers.into_iter().map(|header| header.rlp.clone()).collect(), ..self.witness.clone() }
    }
}

/// How much of a [`Draft`] a reader has seen.
#[derive(Debug, Default)]
pub(super) struct Cursor([usize; 3]);

/// All that native execution takes beside a witness.
#[derive(Debug)]
pub(super) struct Execution {
    pub(super) chain_id: u64,
    pub(super) rules: Arc<ChainRules>,
    pub(super) parent: Header,
    pub(super) header: Header,
    pub(super) transactions: Vec<Bytes>,
}

impl Execution {
    /// The first thing that `pool` lacks. A block that fails for any other reason is the service's to judge.
    pub(super) fn missing(&self, pool: &Pool) -> Option<Missing> {
        let parent = jam_rollup_eth::Header::decode(&self.parent.rlp).ok()?;
        let header = jam_rollup_eth::Header::decode(&self.header.rlp).ok()?;
        let transactions: Vec<_> = self.transactions.iter().map(|raw| &raw[..]).collect();
        let block = L2Block { header: &header, hash: self.header.hash.0, transactions: &transactions };
        jam_rollup_op::find_missing(self.chain_id, &self.rules, &parent, &block, pool)
    }
}
