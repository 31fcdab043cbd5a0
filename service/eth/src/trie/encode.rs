//! Encodes and hashes nodes, without allocating.

use jam_rollup_crypto::{KeccakMemo, keccak256, keccak256_parts};

use super::Nibbles;
use crate::{
    Hash,
    account::AccountView,
    rlp::{LIST, STRING, is_bare},
    word::trim,
};

/// How a parent names a node: by hash, or by its RLP when that is shorter than a hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reference {
    bytes: [u8; 32],
    len: u8,
}

impl Reference {
    #[inline(always)]
    pub(crate) fn hashed(hash: Hash) -> Self {
        Self { bytes: hash, len: 32 }
    }

    #[cold]
    pub(crate) fn embedded(rlp: &[u8]) -> Self {
        let mut bytes = [0; 32];
        bytes[..rlp.len()].copy_from_slice(rlp);
        Self { bytes, len: rlp.len() as u8 }
    }

    /// The node's hash, unless it is embedded.
    #[inline(always)]
    pub(crate) fn hash(&self) -> Option<&Hash> {
        (self.len == 32).then_some(&self.bytes)
    }

    /// The root of a trie whose top is this node, which is hashed however short it is.
    pub(crate) fn root(&self) -> Hash {
        self.hash().copied().unwrap_or_else(|| keccak256(&self.bytes[..usize::from(self.len)]))
    }
}

/// Room for the list's prefix, which is written last.
const PREFIX: usize = 9;
/// A longer value is hashed where it lies.
const MAX_COPIED_VALUE: usize = 256;
/// An offset in the buffer is less than this, and is masked to let the compiler see so.
const SPAN: usize = 1024;

/// Builds one node at a time: push its items, then finish it.
#[derive(Clone, Debug)]
pub(crate) struct NodeEncoder {
    buffer: [u8; SPAN + 33],
}

/// A node that is being built.
#[derive(Debug)]
pub(crate) struct Draft<'a> {
    buffer: &'a mut [u8; SPAN + 33],
    end: usize,
}

impl NodeEncoder {
    pub(crate) fn new() -> Self {
        Self { buffer: [0; _] }
    }

    #[inline(always)]
    pub(crate) fn start(&mut self) -> Draft<'_> {
        Draft { buffer: &mut self.buffer, end: PREFIX }
    }

    /// The RLP of the node that was finished last, unless its value was too long to be copied.
    pub(crate) fn last(&self) -> Option<&[u8]> {
        let start = self.buffer[..PREFIX].iter().position(|&byte| byte != 0)?;
        let len = match self.buffer[start..PREFIX] {
            [short] => usize::from(short - LIST),
            ref long => long[1..].iter().fold(0, |len, &byte| len << 8 | usize::from(byte)),
        };
        self.buffer.get(start..PREFIX + len)
    }

    pub(crate) fn leaf(&mut self, path: Nibbles<'_>, value: &[u8]) -> Reference {
        let mut draft = self.start();
        draft.path(path, true);
        draft.finish_with_value(value)
    }

    pub(crate) fn account(&mut self, path: Nibbles<'_>, account: &AccountView<'_>, storage_root: &Hash) -> Reference {
        let mut draft = self.start();
        draft.path(path, true);
        // A string that wraps a list. Both are 68 to 110 bytes long, so each prefix has two bytes.
        let prefixes = draft.end;
        draft.end += 4;
        draft.string(trim(&account.nonce.to_be_bytes()));
        draft.string(account.balance);
        draft.hash(storage_root);
        draft.hash(account.code_hash);
        let len = (draft.end - prefixes - 4) as u8;
        draft.buffer[prefixes % SPAN..][..4].copy_from_slice(&[STRING + 56, len + 2, LIST + 56, len]);
        draft.finish()
    }
}

impl Draft<'_> {
    /// The size of the items so far.
    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.end - PREFIX
    }

    #[inline(always)]
    fn byte(&mut self, byte: u8) {
        self.buffer[self.end % SPAN] = byte;
        self.end += 1;
    }

    #[inline(always)]
    fn bytes(&mut self, bytes: &[u8]) {
        self.buffer[self.end..][..bytes.len()].copy_from_slice(bytes);
        self.end += bytes.len();
    }

    #[inline(always)]
    fn string_prefix(&mut self, string: &[u8]) {
        if string.len() >= 56 {
            let len = (string.len() as u64).to_be_bytes();
            self.byte(STRING + 55 + trim(&len).len() as u8);
            self.bytes(trim(&len));
        } else if !is_bare(string) {
            self.byte(STRING + string.len() as u8);
        }
    }

    #[inline(always)]
    fn string(&mut self, string: &[u8]) {
        self.string_prefix(string);
        self.bytes(string);
    }

    /// No child, or no value.
    #[inline(always)]
    pub(crate) fn empty(&mut self) {
        self.byte(STRING);
    }

    #[inline(always)]
    pub(crate) fn hash(&mut self, hash: &Hash) {
        let item = &mut self.buffer[self.end % SPAN..][..33];
        item[0] = STRING + 32;
        item[1..].copy_from_slice(hash);
        self.end += 33;
    }

    #[inline(always)]
    pub(crate) fn reference(&mut self, child: &Reference) {
        if let Some(hash) = child.hash() {
            return self.hash(hash);
        }
        self.buffer[self.end % SPAN..][..32].copy_from_slice(&child.bytes);
        self.end += usize::from(child.len);
    }

    /// The first item of a leaf or an extension, in hex-prefix encoding.
    #[inline(always)]
    pub(crate) fn path(&mut self, path: Nibbles<'_>, is_leaf: bool) {
        let len = path.len();
        if len > 1 {
            self.byte(STRING + 1 + (len / 2) as u8);
        }
        let odd = if len % 2 == 1 { 0x10 | path.at(0) as u8 } else { 0 };
        self.byte(u8::from(is_leaf) << 5 | odd);
        match path.aligned() {
            Some((_, bytes)) => self.bytes(bytes),
            None => (len % 2..len).step_by(2).for_each(|at| self.byte((path.at(at) << 4 | path.at(at + 1)) as u8)),
        }
    }

    /// The node's RLP, but for `missing` bytes at its end.
    #[inline(always)]
    fn rlp(&mut self, missing: usize) -> &[u8] {
        let len = self.len() + missing;
        let digits = if len < 56 { 0 } else { 8 - (len as u64).leading_zeros() as usize / 8 };
        self.buffer[1..PREFIX].copy_from_slice(&(len as u64).to_be_bytes());
        let start = PREFIX - 1 - digits;
        self.buffer[start] = if len < 56 { LIST + len as u8 } else { LIST + 55 + digits as u8 };
        &self.buffer[start..self.end]
    }

    #[inline(always)]
    pub(crate) fn finish(mut self) -> Reference {
        let rlp = self.rlp(0);
        if rlp.len() < 32 { Reference::embedded(rlp) } else { Reference::hashed(keccak256(rlp)) }
    }

    /// Finishes a node of which the first `unchanged` bytes of items, and the size, are as `memo` last saw them.
    #[inline(always)]
    pub(crate) fn finish_from(mut self, memo: &mut KeccakMemo, unchanged: Option<usize>) -> Reference {
        let items = self.len();
        let rlp = self.rlp(0);
        if rlp.len() < 32 {
            return Reference::embedded(rlp);
        }
        Reference::hashed(memo.hash(rlp, unchanged.map_or(0, |unchanged| rlp.len() - items + unchanged)))
    }

    /// Finishes a leaf, or a branch that has a value.
    #[inline(always)]
    pub(crate) fn finish_with_value(mut self, value: &[u8]) -> Reference {
        self.string_prefix(value);
        if value.len() > MAX_COPIED_VALUE {
            return Reference::hashed(keccak256_parts(&[self.rlp(value.len()), value]));
        }
        self.bytes(value);
        self.finish()
    }
}
