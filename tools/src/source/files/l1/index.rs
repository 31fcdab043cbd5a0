//! The headers of L1's blocks, where their receipts are, and the files that cannot be used.
//!
//! Hashes vouch for all that is returned, so a damaged file matters only if no other has what is asked for.

use std::collections::{BTreeMap, HashMap};

use alloy_primitives::Bytes;

use super::document::{BlockKey, Summary, load_receipts};
use crate::source::{
    decode::{Receipt, check_receipts},
    error::{ErrorKind, Result, SourceError},
    files::{
        entry::Entry,
        notices::Skipped,
        scan::{Broken, Finding},
    },
    l1::L1Block,
};

/// How many unreadable files a message about a missing block names.
const MAX_SUSPECTS: usize = 3;

#[derive(Debug, Default)]
pub(super) struct Index {
    pub(super) chain_id: Option<u64>,
    /// The different blocks that have each number.
    pub(super) blocks: BTreeMap<u64, Vec<L1Block>>,
    receipts: HashMap<BlockKey, Vec<Entry<Summary>>>,
    broken: Vec<Broken>,
}

impl Index {
    pub(super) fn build(findings: impl Iterator<Item = Finding<Summary>>, skipped: &mut Skipped) -> Result<Self> {
        let mut index = Self::default();
        let mut chain: Option<(u64, String)> = None;
        for finding in findings {
            match finding {
                Finding::Document(entry) => {
                    if let Summary::Block { chain_id: Some(id), .. } = entry.summary {
                        let (first, name) = chain.get_or_insert_with(|| (id, entry.name()));
                        if id != *first {
                            let cause = format!("it is of L1 chain {id}, but {name} is of L1 chain {first}");
                            return Err(SourceError::new(ErrorKind::Conflict, cause).of(&entry.name()));
                        }
                    }
                    index.add(entry);
                }
                Finding::Broken(broken) | Finding::Cut(broken) => index.broken.push(broken),
                Finding::Skipped { reason, name } => skipped.add(reason, name),
            }
        }
        index.chain_id = chain.map(|(id, _)| id);
        Ok(index)
    }

    fn add(&mut self, entry: Entry<Summary>) {
        let receipts_of = match &entry.summary {
            Summary::Receipts(key) => Some(*key),
            Summary::Block { header, has_receipts, .. } => {
                let (number, hash) = (header.number, header.hash);
                let versions = self.blocks.entry(number).or_default();
                // A second version is enough to report the conflict.
                if versions.len() < 2 && versions.iter().all(|block| block.hash != hash) {
                    let (header, origin) = (header.rlp.clone(), entry.name());
                    versions.push(L1Block { number, hash, header, receipts: None, origin });
                }
                has_receipts.then_some(BlockKey::Hash(hash))
            }
        };
        if let Some(key) = receipts_of {
            self.receipts.entry(key).or_default().push(entry);
        }
    }

    /// The errors of the files and items that cannot be used.
    pub(super) fn errors(&self) -> impl Iterator<Item = SourceError> {
        self.broken.iter().map(located)
    }

    /// Whether a file that cannot be used still shows which block it held.
    pub(super) fn has_damaged_block(&self) -> bool {
        self.broken.iter().any(|broken| broken.error.block.or(broken.stated).is_some())
    }

    pub(super) fn header(&self, number: u64) -> Result<L1Block> {
        match self.blocks.get(&number).map(Vec::as_slice) {
            Some([block]) => Ok(block.clone()),
            Some([first, other, ..]) => {
                let cause = format!(
                    "it has hash {} here, but {} in {}: remove the one that is not on L1's chain",
                    other.hash, first.hash, first.origin
                );
                Err(SourceError::new(ErrorKind::Conflict, cause).of(&other.origin).at_l1(number))
            }
            _ => Err(self.explain(number, self.gap(number))),
        }
    }

    fn gap(&self, number: u64) -> SourceError {
        let name = |(number, blocks): (&u64, &Vec<L1Block>)| format!("L1 block {number} ({})", blocks[0].origin);
        let (before, after) = (self.blocks.range(..number).next_back(), self.blocks.range(number..).next());
        let nearest = match (before.map(name), after.map(name)) {
            (Some(before), Some(after)) => format!(": there is a gap between {before} and {after}"),
            (Some(last), None) => format!(": the last is {last}"),
            (None, Some(first)) => format!(": the first is {first}"),
            (None, None) => String::new(),
        };
        SourceError::new(ErrorKind::Gap, format!("its header is needed, and no file holds it{nearest}"))
    }

    pub(super) fn receipts(&self, block: &L1Block) -> Result<Vec<Bytes>> {
        // An empty list does not name its block, and need not be given.
        if let Ok(none) = check_receipts(&block.header, Vec::new()) {
            return Ok(none);
        }
        let keys = [BlockKey::Hash(block.hash), BlockKey::Number(block.number)];
        let (mut all, mut first_error) = (Vec::new(), None);
        for entry in keys.iter().filter_map(|key| self.receipts.get(key)).flatten() {
            let checked = load_receipts(entry).and_then(|receipts| {
                all.extend(receipts.iter().filter(|receipt| receipt.index.is_some()).cloned());
                check_receipts(&block.header, Receipt::in_order(receipts))
            });
            match checked {
                Ok(receipts) => return Ok(receipts),
                Err(error) => first_error = first_error.or(Some(error.of(&entry.name()))),
            }
        }
        // Receipts that were saved one by one may be in several files.
        check_receipts(&block.header, Receipt::in_order(all)).map_err(|_| {
            let cause = format!(
                "its receipts are needed, and no file holds them: \
                 give the response to `eth_getBlockReceipts` for {}, or `receipts` beside the raw header",
                block.hash
            );
            self.explain(block.number, first_error.unwrap_or(SourceError::new(ErrorKind::Gap, cause).of(&block.origin)))
        })
    }

    /// The error of a damaged file that seems to be of this block, or else `error` with the files that might be.
    fn explain(&self, number: u64, error: SourceError) -> SourceError {
        let is_of_block =
            |it: &&Broken| [it.error.block, it.stated].contains(&Some(number)) || it.in_name.contains(&number);
        if let Some(broken) = self.broken.iter().find(is_of_block) {
            return broken.error.clone().reword(|cause| format!("{cause}; a good copy is needed")).at_l1(number);
        }
        let suspects: String = self.errors().take(MAX_SUSPECTS).map(|error| format!("; not used: {error}")).collect();
        let more = match self.broken.len().saturating_sub(MAX_SUSPECTS) {
            0 => String::new(),
            more => format!("; and {more} more with errors"),
        };
        error.reword(|cause| format!("{cause}{suspects}{more}")).at_l1(number)
    }
}

fn located(broken: &Broken) -> SourceError {
    let error = broken.error.clone();
    match error.block.or(broken.stated) {
        Some(number) => error.at_l1(number),
        None => error,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::files::{input::Input, scan::scan_all, store::Store};

    #[test]
    fn a_list_of_receipts_costs_one_entry() {
        let list = |block: u64| vec![format!(r#"{{"blockNumber": {block}, "cumulativeGasUsed": 1, "logs": []}}"#); 500];
        let text = format!("[{}]\n[{}]", list(1).join(",\n"), list(2).join(","));
        let findings = scan_all(vec![Input::in_memory("all".into(), text.into_bytes().into())], &Store::with_memory(0));
        let index = Index::build(findings, &mut Skipped::default()).unwrap();
        assert_eq!([1, 2].map(|block| index.receipts[&BlockKey::Number(block)].len()), [1, 1]);
    }
}
