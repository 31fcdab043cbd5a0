//! Encodes raw nodes as a flat witness, on the host.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    vec,
    vec::Vec,
};

use super::format::*;
use crate::{
    EMPTY_CODE_HASH, EMPTY_ROOT, Hash,
    account::AccountView,
    trie::{KEY_NIBBLES, Nibbles, RawChild, RawNode},
};

/// Finds a node that is to be sent.
type Source<'s, 'a> = &'s dyn Fn(&Hash) -> Option<RawNode<'a>>;

pub(super) fn encode(roots: &[Hash], source: Source<'_, '_>) -> Vec<u8> {
    let mut encoder = Encoder { source, out: Vec::new(), sent: BTreeMap::new(), nodes: 0, records: 0 };
    let mut seen = BTreeSet::new();
    for root in roots.iter().filter(|&root| seen.insert(root)) {
        encoder.supply(root, Place { depth: 0, in_storage: false });
    }
    if encoder.records == 0 {
        return Vec::new();
    }
    let mut witness = vec![VERSION];
    push_number(&mut witness, encoder.records);
    witness.append(&mut encoder.out);
    witness
}

/// Where a node stands. Nothing is followed past the end of a key, which bounds the recursion.
#[derive(Clone, Copy)]
struct Place {
    depth: usize,
    in_storage: bool,
}

impl Place {
    fn below(self, nibbles: usize) -> Self {
        Self { depth: self.depth + nibbles, ..self }
    }
}

struct Encoder<'s, 'a> {
    source: Source<'s, 'a>,
    out: Vec<u8>,
    /// The index of each node that has a record.
    sent: BTreeMap<Hash, u64>,
    nodes: u64,
    records: u64,
}

impl Encoder<'_, '_> {
    /// Writes the records that put a node on the stack, if it is to be sent.
    fn supply(&mut self, hash: &Hash, place: Place) -> bool {
        if let Some(&index) = self.sent.get(hash) {
            self.out.push(REPEAT);
            push_number(&mut self.out, index);
            self.records += 1;
            return true;
        }
        let Some(node) = (self.source)(hash).filter(|_| place.depth <= KEY_NIBBLES) else { return false };
        self.node(&node, place);
        self.sent.insert(*hash, self.nodes - 1);
        true
    }

    /// Supplies a child, or gives the hash that its parent must carry.
    fn child<'c>(&mut self, child: RawChild<'c>, place: Place) -> Option<&'c Hash> {
        match child {
            RawChild::Hash(hash) => (!self.supply(hash, place)).then_some(hash),
            RawChild::Embedded(rlp) => {
                self.node(&RawNode::parse(rlp)?, place);
                None
            }
        }
    }

    fn node(&mut self, node: &RawNode<'_>, place: Place) {
        match *node {
            RawNode::Branch(ref children) => self.branch(children, place),
            RawNode::Extension { path, child } => {
                let hash = self.child(child, place.below(path.len()));
                self.start(if hash.is_some() { EXTENSION } else { EXTENSION_SUPPLIED }, path);
                self.out.extend(hash.into_iter().flatten());
            }
            RawNode::Leaf { path, value } => match AccountView::decode(value) {
                Ok((account, storage_root)) => self.account(path, &account, storage_root, place),
                Err(_) => self.leaf(path, value),
            },
        }
        self.nodes += 1;
        self.records += 1;
    }

    fn branch(&mut self, children: &[Option<RawChild<'_>>; 16], place: Place) {
        let (mut present, mut supplied, mut hashes) = (0u16, 0u16, Vec::new());
        for (nibble, child) in children.iter().enumerate() {
            let Some(child) = *child else { continue };
            present |= 1 << nibble;
            match self.child(child, place.below(1)) {
                Some(hash) => hashes.extend_from_slice(hash),
                None => supplied |= 1 << nibble,
            }
        }
        let (full, several) = (present == u16::MAX, supplied.count_ones() != 1);
        let children = if several { SEVERAL } else { supplied.trailing_zeros() as u8 };
        self.out.push(BRANCH | children | if full { FULL } else { 0 });
        if !full {
            self.out.extend(present.to_le_bytes());
        }
        if several {
            self.out.extend(supplied.to_le_bytes());
        }
        self.out.append(&mut hashes);
    }

    fn account(&mut self, path: Nibbles<'_>, account: &AccountView<'_>, storage_root: &Hash, place: Place) {
        let storage = if *storage_root == EMPTY_ROOT {
            0
        } else if !place.in_storage && self.supply(storage_root, Place { depth: 0, in_storage: true }) {
            STORAGE_SUPPLIED
        } else {
            STORAGE_HASH
        };
        let has_code = *account.code_hash != EMPTY_CODE_HASH;
        self.start(ACCOUNT | storage | if has_code { HAS_CODE } else { 0 }, path);
        push_number(&mut self.out, account.nonce);
        push_digits(&mut self.out, account.balance);
        if storage == STORAGE_HASH {
            self.out.extend_from_slice(storage_root);
        }
        if has_code {
            self.out.extend_from_slice(account.code_hash);
        }
    }

    fn leaf(&mut self, path: Nibbles<'_>, value: &[u8]) {
        if value.len() < usize::from(LEAF) {
            self.start(LEAF | value.len() as u8, path);
        } else {
            self.start(LEAF, path);
            push_number(&mut self.out, value.len() as u64);
        }
        self.out.extend_from_slice(value);
    }

    fn start(&mut self, tag: u8, path: Nibbles<'_>) {
        let len = path.len();
        self.out.extend([tag, len as u8]);
        if len % 2 == 1 {
            self.out.push(path.at(0) as u8);
        }
        self.out.extend((len % 2..len).step_by(2).map(|at| (path.at(at) << 4 | path.at(at + 1)) as u8));
    }
}
