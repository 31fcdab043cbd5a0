//! Decodes a flat witness in one pass, without recursion.
//!
//! Each record takes its supplied children off a stack, is encoded as RLP and hashed, and goes onto the stack. So every
//! hash here is computed from the bytes that it stands for, and a child always comes before its parent.

use alloc::vec::Vec;

use jam_rollup_crypto::KeccakMemo;
use parity_scale_codec::{Decode, Encode};

use super::{Branch, Child, Kind, Leaf, Node, Witness, format::*};
use crate::{
    EMPTY_CODE_HASH, EMPTY_ROOT, Hash,
    account::AccountView,
    trie::{Draft, KEY_NIBBLES, Nibbles, NodeEncoder},
    word::same,
};

/// A branch with fewer children fits one block of Keccak, so there is nothing to resume from.
const MIN_MEMO_CHILDREN: u32 = 4;

/// Why bytes are not a witness.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
pub enum WitnessError {
    #[error("the witness has version {0}, and only version {VERSION} is known")]
    Version(u8),
    #[error("the witness has more than {MAX_RECORDS} records")]
    TooLarge,
    #[error("the witness is malformed or cut short at byte {offset}")]
    Malformed { offset: u32 },
}

impl<'a> Witness<'a> {
    /// Decodes and hashes every node. Empty input is an empty witness.
    pub fn decode(bytes: &'a [u8]) -> Result<Self, WitnessError> {
        Self::decode_with(bytes, false)
    }

    /// With `memos`, it also keeps what makes it cheaper to hash a changed branch.
    pub(crate) fn decode_with(bytes: &'a [u8], memos: bool) -> Result<Self, WitnessError> {
        let mut reader = Reader(bytes);
        match reader.byte() {
            None => return Ok(Self::empty(0)),
            Some(VERSION) => {}
            Some(version) => return Err(WitnessError::Version(version)),
        }
        let malformed = |rest: Reader<'_>| WitnessError::Malformed { offset: (bytes.len() - rest.0.len()) as u32 };
        let records = reader.number().ok_or(WitnessError::Malformed { offset: 1 })?;
        if records > MAX_RECORDS as u64 {
            return Err(WitnessError::TooLarge);
        }
        // No record is shorter than two bytes, and real ones are far longer.
        let expected = (records as usize).min(bytes.len() / 2);
        let mut witness = Self::empty(expected);
        witness.nodes.reserve_exact(expected);
        witness.links.reserve_exact(expected);
        if memos {
            witness.memos.reserve_exact(expected.min(bytes.len() / 256));
        }

        let mut decoder = Decoder { witness, stack: Vec::new(), encoder: NodeEncoder::new(), memos };
        for _ in 0..records {
            let start = reader;
            decoder.record(&mut reader).ok_or_else(|| malformed(start))?;
        }
        if !reader.0.is_empty() {
            return Err(malformed(reader));
        }

        let Decoder { mut witness, stack, .. } = decoder;
        let roots = stack.iter().map(|&index| Some((*witness.node(index).reference.hash()?, index)));
        witness.roots = roots.collect::<Option<_>>().ok_or(malformed(reader))?;
        witness.roots.sort_unstable();
        Ok(witness)
    }
}

struct Decoder<'a> {
    witness: Witness<'a>,
    /// Nodes that wait for their parent.
    stack: Vec<u32>,
    encoder: NodeEncoder,
    memos: bool,
}

impl<'a> Decoder<'a> {
    #[inline(always)]
    fn record(&mut self, reader: &mut Reader<'a>) -> Option<()> {
        let tag = reader.byte()?;
        let index = self.witness.nodes.len();
        match tag {
            BRANCH..EXTENSION => self.branch(tag, reader)?,
            LEAF.. => self.leaf(tag, reader)?,
            EXTENSION | EXTENSION_SUPPLIED => self.extension(tag, reader)?,
            REPEAT => {
                let earlier = reader.number().filter(|&earlier| earlier < index as u64)?;
                self.stack.push(earlier as u32);
                return Some(());
            }
            _ if tag & !7 == ACCOUNT => self.account(tag, reader)?,
            _ => return None,
        }
        self.stack.push(index as u32);
        Some(())
    }

    #[inline(never)]
    fn branch(&mut self, tag: u8, reader: &mut Reader<'a>) -> Option<()> {
        let present = if tag & FULL != 0 { u16::MAX } else { reader.mask()? };
        let supplied = match (tag & SEVERAL, tag & 0x0f) {
            (0, only) => 1 << only,
            (_, 0) => reader.mask()?,
            _ => return None,
        };
        if supplied & !present != 0 || present.count_ones() < 2 {
            return None;
        }
        let hashed = present & !supplied;
        let hashes: &[Hash] = reader.take(32 * hashed.count_ones() as usize)?.as_chunks().0;
        let first = self.stack.len().checked_sub(supplied.count_ones() as usize)?;

        let Witness { nodes, links, memos, .. } = &mut self.witness;
        let first_link = links.len() as u32;
        links.extend_from_slice(&self.stack[first..]);
        let draft = children(&mut self.encoder, [hashed, supplied], hashes, &self.stack[first..], nodes)?;
        self.stack.truncate(first);

        let size = draft.len() as u16;
        let (reference, memo) = if self.memos && present.count_ones() >= MIN_MEMO_CHILDREN {
            let memo = memos.len() as u32;
            (draft.finish_from(memos.push_mut(KeccakMemo::new()), None), memo)
        } else {
            (draft.finish(), u32::MAX)
        };
        let kind = Kind::Branch(Branch { hashed, hashes, supplied, links: first_link, size, memo });
        nodes.push(Node { reference, kind });
        Some(())
    }

    #[inline(never)]
    fn extension(&mut self, tag: u8, reader: &mut Reader<'a>) -> Option<()> {
        let path = path(reader).filter(|path| path.len() > 0)?;
        let mut draft = self.encoder.start();
        draft.path(path, false);
        let child = if tag == EXTENSION_SUPPLIED {
            let child = self.stack.pop()?;
            draft.reference(&self.witness.node(child).reference);
            Child::Node(child)
        } else {
            let hash = reader.array()?;
            draft.hash(hash);
            Child::Hash(hash)
        };
        self.witness.nodes.push(Node { reference: draft.finish(), kind: Kind::Extension { path, child } });
        Some(())
    }

    #[inline(never)]
    fn leaf(&mut self, tag: u8, reader: &mut Reader<'a>) -> Option<()> {
        let path = path(reader)?;
        let len = match tag - LEAF {
            0 => reader.number().filter(|&len| len >= u64::from(LEAF))?.try_into().ok()?,
            len => len.into(),
        };
        let value = reader.take(len)?;
        let reference = self.encoder.leaf(path, value);
        self.witness.nodes.push(Node { reference, kind: Kind::Leaf { path, value: Leaf::Bytes(value) } });
        Some(())
    }

    #[inline(never)]
    fn account(&mut self, tag: u8, reader: &mut Reader<'a>) -> Option<()> {
        let path = path(reader)?;
        let (nonce, balance) = (reader.number()?, reader.digits()?);
        let (storage, storage_root) = match tag & (STORAGE_HASH | STORAGE_SUPPLIED) {
            0 => (Child::Empty, &EMPTY_ROOT),
            STORAGE_HASH => {
                let hash = reader.array().filter(|hash| !same(hash, &EMPTY_ROOT))?;
                (Child::Hash(hash), hash)
            }
            STORAGE_SUPPLIED => {
                let top = self.stack.pop()?;
                (Child::Node(top), self.witness.node(top).reference.hash()?)
            }
            _ => return None,
        };
        let code_hash = if tag & HAS_CODE != 0 { reader.array()? } else { &EMPTY_CODE_HASH };
        let account = AccountView { nonce, balance, code_hash };
        let reference = self.encoder.account(path, &account, storage_root);
        let kind = Kind::Leaf { path, value: Leaf::Account { account, storage } };
        self.witness.nodes.push(Node { reference, kind });
        Some(())
    }
}

/// Encodes the items of a branch. As a separate function, the loop has enough registers.
#[inline(never)]
fn children<'e>(
    encoder: &'e mut NodeEncoder,
    [hashed, supplied]: [u16; 2],
    hashes: &[Hash],
    children: &[u32],
    nodes: &[Node<'_>],
) -> Option<Draft<'e>> {
    let mut draft = encoder.start();
    let (mut hashes, mut children) = (hashes.iter(), children.iter());
    // Bit 0 is about the next child if it is a hash, and bit 20 if it is supplied. The top bit counts them off.
    let mut masks = u64::from(hashed) | u64::from(supplied) << 20 | 1 << 56;
    loop {
        while masks & 1 != 0 {
            draft.hash(hashes.next()?);
            masks >>= 1;
        }
        if masks < 1 << 41 {
            break;
        } else if masks & 1 << 20 != 0 {
            draft.reference(&nodes.get(*children.next()? as usize)?.reference);
        } else {
            draft.empty();
        }
        masks >>= 1;
    }
    draft.empty();
    Some(draft)
}

/// A count of nibbles, and the nibbles, led by a zero if they are odd in number.
#[inline(always)]
fn path<'a>(reader: &mut Reader<'a>) -> Option<Nibbles<'a>> {
    let len = usize::from(reader.byte()?);
    let bytes = reader.take(len.div_ceil(2))?;
    (len <= KEY_NIBBLES && (len % 2 == 0 || bytes[0] < 0x10)).then(|| Nibbles::new(bytes, len % 2, len + len % 2))
}
