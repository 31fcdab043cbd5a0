//! The shapes of headers and blocks, built with the `rlp` crate.

use jam_rollup_eth::{Block, DecodeError, Header, RlpError};
use rlp::RlpStream;

fn list(items: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let mut list = RlpStream::new_list(items.len());
    for item in items {
        list.append_raw(item.as_ref(), 1);
    }
    list.out().into()
}

fn string(bytes: &[u8]) -> Vec<u8> {
    rlp::encode(&bytes).into()
}

/// Every byte of field `i` is `i + 1`.
fn fields(count: usize) -> Vec<Vec<u8>> {
    let sizes = [32, 32, 20, 32, 32, 32, 256, 1, 1, 1, 1, 1, 9, 32, 8, 1, 32, 1, 1, 32, 32, 32, 4];
    (1..).zip(&sizes[..count]).map(|(byte, &size)| string(&vec![byte; size])).collect()
}

#[test]
fn every_field_of_every_shape_is_read() {
    for count in 15..=23 {
        let bytes = list(&fields(count));
        let h = Header::decode(&bytes).unwrap();
        let first = |hash: &[u8; 32]| u64::from(hash[0]);
        let mut found = [h.parent_hash, h.ommers_hash].map(first).to_vec();
        found.push(h.beneficiary[0].into());
        found.extend([h.state_root, h.transactions_root, h.receipts_root].map(first));
        found.extend([h.logs_bloom[0].into(), h.difficulty[31].into(), h.number, h.gas_limit, h.gas_used, h.timestamp]);
        found.extend([h.extra_data[8], h.mix_hash[0], h.nonce[0]].map(u64::from));
        let later =
            [h.base_fee.map(|fee| fee as u64), h.withdrawals_root.map(first), h.blob_gas_used, h.excess_blob_gas];
        found.extend(later.into_iter().flatten());
        found.extend([h.parent_beacon_block_root, h.requests_hash].into_iter().flatten().map(first));
        assert!(found.into_iter().eq(1..=count.min(21) as u64));
        assert_eq!((h.field_count(), h.unknown_fields), (count, count.saturating_sub(21)));
    }
}

#[test]
fn a_malformed_field_is_named() {
    for (index, item, cause) in [
        (0, string(&[1; 31]), RlpError::WrongSize),
        (8, string(&[0, 1]), RlpError::NotCanonical),
        (8, vec![0], RlpError::NotCanonical),
        (8, vec![0x81, 1], RlpError::NotCanonical),
        (9, string(&[1; 9]), RlpError::WrongSize),
        (12, vec![0xc0], RlpError::ExpectedString),
        (12, vec![0xb8, 1, 0xff], RlpError::NotCanonical),
        (16, string(&[]), RlpError::WrongSize),
        (21, vec![0x85], RlpError::Truncated),
    ] {
        let mut fields = fields(22);
        fields[usize::from(index)] = item;
        assert_eq!(Header::decode(&list(&fields)), Err(DecodeError::HeaderField { index, cause }));
    }
    let short = Header::decode(&list(&fields(14))).unwrap_err();
    assert_eq!(short.to_string(), "the header's nonce is malformed: it is missing or cut short");
    assert_eq!(Header::decode(&[list(&fields(15)), vec![0]].concat()), Err(DecodeError::Header(RlpError::Trailing)));
}

#[test]
fn a_block_has_one_encoding() {
    let (legacy, typed) = (list(&[[1], [2]]), vec![0x7e, 0xc1, 5]);
    for (count, empty_lists) in [(16, 1), (17, 2), (21, 2)] {
        let header = list(&fields(count));
        let block = |items: &[Vec<u8>], rest: &[&[u8]]| list(&[&[&header[..], &list(items)], rest].concat());
        let (items, rest) = ([legacy.clone(), string(&typed)], vec![&[0xc0][..]; empty_lists]);
        let bytes = block(&items, &rest);
        assert_eq!(Block::encode(&Header::decode(&header).unwrap(), &[&legacy, &typed]), bytes);
        let decoded = Block::decode(&bytes).unwrap();
        assert_eq!((decoded.header.bytes(), decoded.transactions), (&header[..], vec![&legacy[..], &typed]));

        assert_eq!(Block::decode(&block(&items, &rest[1..])), Err(DecodeError::Block(RlpError::Truncated)));
        let more = vec![&[0xc0][..]; empty_lists + 1];
        assert_eq!(Block::decode(&block(&items, &more)), Err(DecodeError::Block(RlpError::Trailing)));
        let filled = [&rest[1..], &[&[0xc1, 0xc0]]].concat();
        assert_eq!(Block::decode(&block(&items, &filled)), Err(DecodeError::NotRollup));
        for bad in [string(&legacy), string(&[]), string(&[0x7e]), vec![0xc0]] {
            assert_eq!(
                Block::decode(&block(&[legacy.clone(), bad], &rest)),
                Err(DecodeError::Transaction { index: 1 })
            );
        }

        for at in 0..bytes.len() {
            assert!(Block::decode(&bytes[..at]).is_err());
            for flip in [1, 0x40, 0x80] {
                let mut changed = bytes.clone();
                changed[at] ^= flip;
                if let Ok(block) = Block::decode(&changed) {
                    assert_eq!(Block::encode(&block.header, &block.transactions), changed);
                }
            }
        }
    }
}
