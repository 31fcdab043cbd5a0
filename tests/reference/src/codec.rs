//! Ethereum's hash and node encoding, for trie-db.

use alloc::vec::Vec;
use core::{borrow::Borrow, ops::Range};

use rlp::{DecoderError, Rlp, RlpStream};
use tiny_keccak::Hasher as _;
use trie_db::{
    ChildReference, NodeCodec, TrieLayout,
    node::{NibbleSlicePlan, NodeHandlePlan, NodePlan, Value, ValuePlan},
};

use crate::Hash;

/// Keccak-256 by tiny-keccak.
pub fn keccak(data: &[u8]) -> Hash {
    let (mut hasher, mut hash) = (tiny_keccak::Keccak::v256(), [0; 32]);
    hasher.update(data);
    hasher.finalize(&mut hash);
    hash
}

pub(crate) struct Ethereum;

impl TrieLayout for Ethereum {
    const USE_EXTENSION: bool = true;
    const MAX_INLINE_VALUE: Option<u32> = None;
    type Hash = Self;
    type Codec = Self;
}

impl hash_db::Hasher for Ethereum {
    type Out = Hash;
    #[allow(deprecated, reason = "the trait asks for a hasher, and `core` has no other; it is never used")]
    type StdHasher = core::hash::SipHasher;
    const LENGTH: usize = 32;

    fn hash(data: &[u8]) -> Hash {
        keccak(data)
    }
}

#[derive(Debug)]
pub(crate) struct BadNode;

impl From<DecoderError> for BadNode {
    fn from(_: DecoderError) -> Self {
        Self
    }
}

impl core::fmt::Display for BadNode {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("not a trie node")
    }
}

impl core::error::Error for BadNode {}

impl NodeCodec for Ethereum {
    type Error = BadNode;
    type HashOut = Hash;

    /// Written out, because trie-db asks for it often.
    fn hashed_null_node() -> Hash {
        *b"\x56\xe8\x1f\x17\x1b\xcc\x55\xa6\xff\x83\x45\xe6\x92\xc0\xf8\x6e\
           \x5b\x48\xe0\x1b\x99\x6c\xad\xc0\x01\x62\x2f\xb5\xe3\x63\xb4\x21"
    }

    fn decode_plan(data: &[u8]) -> Result<NodePlan, BadNode> {
        let range = |part: &[u8]| -> Range<usize> {
            let start = part.as_ptr().addr() - data.as_ptr().addr();
            start..start + part.len()
        };
        let handle = |item: &Rlp<'_>| -> Result<_, BadNode> {
            Ok(match item.data()? {
                _ if item.is_list() => Some(NodeHandlePlan::Inline(range(item.as_raw()))),
                [] => None,
                hash => Some(NodeHandlePlan::Hash(range(hash))),
            })
        };
        if Self::is_empty_node(data) {
            return Ok(NodePlan::Empty);
        }
        let node = Rlp::new(data);
        if node.at(2).is_ok() {
            let mut children = [const { None }; 16];
            for (index, child) in children.iter_mut().enumerate() {
                *child = handle(&node.at(index)?)?;
            }
            let value = node.at(16)?.data()?;
            return Ok(NodePlan::Branch {
                value: (!value.is_empty()).then(|| ValuePlan::Inline(range(value))),
                children,
            });
        }
        let (path, second) = (node.at(0)?.data()?, node.at(1)?);
        let flags = *path.first().ok_or(BadNode)?;
        let odd = usize::from(flags & 0x10 != 0);
        let partial = NibbleSlicePlan::new(range(&path[1 - odd..]), odd);
        Ok(match flags & 0x20 {
            0 => NodePlan::Extension { partial, child: handle(&second)?.ok_or(BadNode)? },
            _ => NodePlan::Leaf { partial, value: ValuePlan::Inline(range(second.data()?)) },
        })
    }

    fn is_empty_node(data: &[u8]) -> bool {
        data == Self::empty_node()
    }

    fn empty_node() -> &'static [u8] {
        &[0x80]
    }

    fn leaf_node(partial: impl Iterator<Item = u8>, nibbles: usize, value: Value<'_>) -> Vec<u8> {
        let mut node = RlpStream::new_list(2);
        node.append(&hex_prefix(0x20, partial, nibbles)).append(&bytes(value));
        node.out().into()
    }

    fn extension_node(partial: impl Iterator<Item = u8>, nibbles: usize, child: ChildReference<Hash>) -> Vec<u8> {
        let mut node = RlpStream::new_list(2);
        node.append(&hex_prefix(0, partial, nibbles));
        append_child(&mut node, Some(&child));
        node.out().into()
    }

    fn branch_node(
        children: impl Iterator<Item = impl Borrow<Option<ChildReference<Hash>>>>,
        value: Option<Value<'_>>,
    ) -> Vec<u8> {
        let mut node = RlpStream::new_list(17);
        children.for_each(|child| append_child(&mut node, child.borrow().as_ref()));
        node.append(&value.map_or(&[][..], bytes));
        node.out().into()
    }

    fn branch_node_nibbled(
        _: impl Iterator<Item = u8>,
        _: usize,
        _: impl Iterator<Item = impl Borrow<Option<ChildReference<Hash>>>>,
        _: Option<Value<'_>>,
    ) -> Vec<u8> {
        unreachable!("the layout has extensions")
    }
}

fn bytes(value: Value<'_>) -> &[u8] {
    let (Value::Inline(bytes) | Value::Node(bytes)) = value;
    bytes
}

fn hex_prefix(flag: u8, mut partial: impl Iterator<Item = u8>, nibbles: usize) -> Vec<u8> {
    let odd = if nibbles % 2 == 1 { 0x10 | partial.next().expect("it has a nibble") } else { 0 };
    [flag | odd].into_iter().chain(partial).collect()
}

fn append_child(node: &mut RlpStream, child: Option<&ChildReference<Hash>>) {
    match child {
        Some(ChildReference::Hash(hash)) => node.append(&&hash[..]),
        Some(ChildReference::Inline(rlp, len)) => node.append_raw(&rlp[..*len], 1),
        None => node.append_empty_data(),
    };
}
