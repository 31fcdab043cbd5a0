//! Receipts in their consensus encoding, and the logs bloom.

use crate::{Hash, memo::Memo};
use alloc::vec::Vec;
use alloy_primitives::Log;
use alloy_rlp::{Encodable, Header};
use jam_rollup_eth::ordered_root;

type Bloom = [u8; 256];

/// What a transaction's receipt records.
pub(crate) struct Receipt<'a> {
    pub(crate) tx_type: u8,
    pub(crate) success: bool,
    pub(crate) gas_used: u64,
    pub(crate) logs: &'a [Log],
    /// The sender's nonce before a deposit. It enters the receipts root from Canyon.
    pub(crate) deposit_nonce: Option<u64>,
}

/// The receipts of a block so far.
pub(crate) struct Receipts {
    encoded: Vec<Vec<u8>>,
    pub(crate) bloom: Bloom,
    pub(crate) gas_used: u64,
}

impl Receipts {
    pub(crate) fn new() -> Self {
        Self { encoded: Vec::new(), bloom: [0; 256], gas_used: 0 }
    }

    pub(crate) fn push(&mut self, receipt: Receipt<'_>, memo: &mut Memo) {
        const DEPOSIT_RECEIPT_VERSION: u64 = 1;
        self.gas_used = self.gas_used.saturating_add(receipt.gas_used);

        let mut bloom = [0; 256];
        let mut accrue = |item: &[u8]| {
            for pair in memo.keccak(item)[..6].as_chunks().0 {
                let bit = usize::from(u16::from_be_bytes(*pair) % 2048);
                bloom[255 - bit / 8] |= 1 << (bit % 8);
                self.bloom[255 - bit / 8] |= 1 << (bit % 8);
            }
        };
        for log in receipt.logs {
            accrue(log.address.as_slice());
            log.topics().iter().for_each(|topic| accrue(topic.as_slice()));
        }

        let logs = Header { list: true, payload_length: receipt.logs.iter().map(Log::length).sum() };
        let deposit = receipt.deposit_nonce.map(|nonce| [nonce, DEPOSIT_RECEIPT_VERSION]);
        let deposit = deposit.as_ref().map_or(&[][..], |fields| fields);
        let payload_length = receipt.success.length()
            + self.gas_used.length()
            + bloom.length()
            + logs.length_with_payload()
            + deposit.iter().map(u64::length).sum::<usize>();

        let mut out = Vec::with_capacity(payload_length + 10);
        if receipt.tx_type != 0 {
            out.push(receipt.tx_type);
        }
        Header { list: true, payload_length }.encode(&mut out);
        receipt.success.encode(&mut out);
        self.gas_used.encode(&mut out);
        bloom.encode(&mut out);
        logs.encode(&mut out);
        receipt.logs.iter().for_each(|log| log.encode(&mut out));
        deposit.iter().for_each(|field| field.encode(&mut out));
        self.encoded.push(out);
    }

    pub(crate) fn root(&self) -> Hash {
        ordered_root(&self.encoded)
    }
}
