//! Decodes EIP-2718 transactions into what the EVM takes.

use crate::{Fault, Fork, Hash, Invalid, TransactionFault, Unsupported};
use alloc::vec::Vec;
use alloy_primitives::{Address, B256, Bytes, TxKind, U256, uint};
use alloy_rlp::{Decodable, Encodable, Header};
use jam_rollup_crypto::{keccak256_parts, secp256k1::Signature};
use op_revm::{OpTransaction, transaction::deposit::DEPOSIT_TRANSACTION_TYPE as DEPOSIT};
use revm::{
    context::TxEnv,
    context_interface::{
        either::Either,
        transaction::{AccessListItem, Authorization, RecoveredAuthority, RecoveredAuthorization},
    },
};

const LEGACY: u8 = 0;
const ACCESS_LIST: u8 = 1;
const DYNAMIC_FEE: u8 = 2;
const BLOB: u8 = 3;
const SET_CODE: u8 = 4;

/// EIP-2 allows no `s` above half the order of the curve.
const MAX_S: U256 = uint!(0x7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0_U256);

/// A signature and the hash that it signs.
pub(crate) type Signed = (Hash, Signature);

/// A transaction whose signers are not yet known.
pub(crate) struct Transaction {
    pub(crate) env: OpTransaction<TxEnv>,
    /// Kept out of `env`, which has only 128 bits for it.
    pub(crate) mint: U256,
    /// `None` for a deposit.
    sender: Option<Signed>,
    /// EIP-7702: each without a signature if it cannot apply, which leaves the transaction valid.
    authorizations: Vec<(Authorization, Option<Signed>)>,
}

/// The type of a transaction that no fork here knows.
pub(crate) fn unknown_type(raw: &[u8]) -> Option<u8> {
    raw.first().copied().filter(|&first| first < 0x80 && !matches!(first, ACCESS_LIST..=SET_CODE | DEPOSIT))
}

enum Error {
    Invalid(TransactionFault),
    Fee,
}

impl From<alloy_rlp::Error> for Error {
    fn from(_: alloy_rlp::Error) -> Self {
        Self::Invalid(TransactionFault::Encoding)
    }
}

impl From<TransactionFault> for Error {
    fn from(cause: TransactionFault) -> Self {
        Self::Invalid(cause)
    }
}

impl Transaction {
    pub(crate) fn decode(raw: &[u8], index: u32, chain_id: u64, fork: Fork) -> Result<Self, Fault> {
        let raw = Bytes::copy_from_slice(raw);
        let decoded = match raw.first() {
            Some(&DEPOSIT) => Self::deposit(&raw),
            Some(&found @ BLOB) => Err(TransactionFault::Type { found }.into()),
            Some(&found @ SET_CODE) if fork < Fork::Isthmus => Err(TransactionFault::Type { found }.into()),
            Some(&kind @ ACCESS_LIST..=SET_CODE) => Self::signed(&raw, kind, chain_id),
            _ => Self::signed(&raw, LEGACY, chain_id),
        };
        decoded.map_err(|error| match error {
            Error::Invalid(cause) => Invalid::Transaction { index, cause }.into(),
            Error::Fee => Unsupported::Fee { index }.into(),
        })
    }

    pub(crate) fn is_deposit(&self) -> bool {
        self.sender.is_none()
    }

    /// Fills in the sender and the authorities. `None` if the sender's signature is invalid.
    pub(crate) fn recover(&mut self, mut signer: impl FnMut(&Signed) -> Option<Address>) -> Option<()> {
        if let Some(sender) = &self.sender {
            self.env.base.caller = signer(sender)?;
        }
        for (authorization, signed) in self.authorizations.drain(..) {
            let authority =
                signed.as_ref().and_then(&mut signer).map_or(RecoveredAuthority::Invalid, RecoveredAuthority::Valid);
            let recovered = RecoveredAuthorization::new_unchecked(authorization, authority);
            self.env.base.authorization_list.push(Either::Right(recovered));
        }
        Some(())
    }

    fn blank(tx_type: u8) -> Self {
        let base = TxEnv {
            tx_type,
            caller: Address::ZERO,
            gas_limit: 0,
            gas_price: 0,
            kind: TxKind::Create,
            value: U256::ZERO,
            data: Bytes::new(),
            nonce: 0,
            chain_id: None,
            access_list: Default::default(),
            gas_priority_fee: None,
            blob_hashes: Vec::new(),
            max_fee_per_blob_gas: 0,
            authorization_list: Vec::new(),
        };
        Self { env: OpTransaction::new(base), mint: U256::ZERO, sender: None, authorizations: Vec::new() }
    }

    fn deposit(raw: &Bytes) -> Result<Self, Error> {
        let mut fields = Fields::whole(&raw[1..])?;
        let mut tx = Self::blank(DEPOSIT);
        tx.env.deposit.source_hash = fields.next()?;
        tx.env.base.caller = fields.next()?;
        tx.env.base.kind = fields.next()?;
        tx.mint = fields.next()?;
        tx.env.base.value = fields.next()?;
        tx.env.base.gas_limit = fields.next()?;
        tx.env.deposit.is_system_transaction = fields.next()?;
        tx.env.base.data = raw.slice_ref(fields.bytes()?);
        fields.end()?;
        Ok(tx)
    }

    fn signed(raw: &Bytes, kind: u8, chain_id: u64) -> Result<Self, Error> {
        let (prefix, list) = raw.split_at(usize::from(kind != LEGACY));
        let mut fields = Fields::whole(list)?;
        let all = fields.0;
        let mut tx = Self::blank(kind);
        let env = &mut tx.env.base;

        if kind != LEGACY && fields.next::<U256>()? != U256::from(chain_id) {
            return Err(TransactionFault::ChainId.into());
        }
        env.chain_id = Some(chain_id);
        env.nonce = fields.next()?;
        if kind >= DYNAMIC_FEE {
            env.gas_priority_fee = Some(fields.fee()?);
        }
        env.gas_price = fields.fee()?;
        env.gas_limit = fields.next()?;
        env.kind = fields.next()?;
        env.value = fields.next()?;
        env.data = raw.slice_ref(fields.bytes()?);
        if kind != LEGACY {
            env.access_list.0 = fields.list()?.each(access_list_item)?;
        }
        if kind == SET_CODE {
            if env.kind.is_create() {
                return Err(TransactionFault::Encoding.into());
            }
            tx.authorizations = fields.list()?.each(|item| authorization(item, chain_id))?;
        }
        let unsigned = &all[..all.len() - fields.0.len()];
        let (v, r, s): (u128, _, _) = (fields.next()?, fields.next()?, fields.next()?);
        fields.end()?;

        let mut replay_guard = Vec::new();
        let parity = match v {
            _ if kind != LEGACY => v,
            27 | 28 => v - 27,
            35.. if (v - 35) / 2 == u128::from(chain_id) => {
                chain_id.encode(&mut replay_guard);
                replay_guard.extend([alloy_rlp::EMPTY_STRING_CODE; 2]);
                (v - 35) % 2
            }
            35.. => return Err(TransactionFault::ChainId.into()),
            _ => return Err(TransactionFault::Signature.into()),
        };
        let signature = signature(parity, r, s).ok_or(TransactionFault::Signature)?;
        tx.sender = Some((signing_hash(prefix, unsigned, &replay_guard), signature));
        tx.env.enveloped_tx = Some(raw.clone());
        Ok(tx)
    }
}

fn access_list_item(mut fields: Fields<'_>) -> Result<AccessListItem, Error> {
    let item = AccessListItem { address: fields.next()?, storage_keys: fields.next::<Vec<B256>>()? };
    fields.end()?;
    Ok(item)
}

fn authorization(mut fields: Fields<'_>, chain_id: u64) -> Result<(Authorization, Option<Signed>), Error> {
    const MAGIC: u8 = 5;
    let all = fields.0;
    let inner = Authorization { chain_id: fields.next()?, address: fields.next()?, nonce: fields.next()? };
    let unsigned = &all[..all.len() - fields.0.len()];
    let signature = signature(fields.next::<u8>()?.into(), fields.next()?, fields.next()?);
    fields.end()?;
    let applies = inner.chain_id.is_zero() || inner.chain_id == U256::from(chain_id);
    let signed = signature.filter(|_| applies).map(|signature| (signing_hash(&[MAGIC], unsigned, &[]), signature));
    Ok((inner, signed))
}

fn signature(parity: u128, r: U256, s: U256) -> Option<Signature> {
    (parity <= 1 && s <= MAX_S).then(|| Signature { r: r.to_be_bytes(), s: s.to_be_bytes(), y_odd: parity == 1 })
}

/// The hash of `prefix` and a list of the encoded `fields` and `more`.
fn signing_hash(prefix: &[u8], fields: &[u8], more: &[u8]) -> Hash {
    let mut header = Vec::with_capacity(9);
    Header { list: true, payload_length: fields.len() + more.len() }.encode(&mut header);
    keccak256_parts(&[prefix, &header, fields, more])
}

/// What is left of an RLP list.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn whole(bytes: &'a [u8]) -> Result<Self, Error> {
        let mut outer = Self(bytes);
        let list = outer.list()?;
        outer.end()?;
        Ok(list)
    }

    fn next<T: Decodable>(&mut self) -> Result<T, Error> {
        Ok(T::decode(&mut self.0)?)
    }

    fn fee(&mut self) -> Result<u128, Error> {
        self.next::<U256>()?.try_into().map_err(|_| Error::Fee)
    }

    fn bytes(&mut self) -> Result<&'a [u8], Error> {
        Ok(Header::decode_bytes(&mut self.0, false)?)
    }

    fn list(&mut self) -> Result<Self, Error> {
        Ok(Self(Header::decode_bytes(&mut self.0, true)?))
    }

    /// Decodes a list of lists.
    fn each<T>(mut self, item: impl Fn(Self) -> Result<T, Error>) -> Result<Vec<T>, Error> {
        let mut items = Vec::new();
        while !self.0.is_empty() {
            items.push(item(self.list()?)?);
        }
        Ok(items)
    }

    fn end(self) -> Result<(), Error> {
        if self.0.is_empty() { Ok(()) } else { Err(TransactionFault::Encoding.into()) }
    }
}
