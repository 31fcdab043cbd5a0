//! Converts JAM's formats and the service's between bytes and JSON.

use anyhow::{Context, Result};
use host_sim::Encoding;
use jam_rollup_service::wire::{
    Account, BlockRecord, Config, Holders, Output, Payload, PendingRemoval, Preimage, Versioned,
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use crate::text::Hex;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Format {
    Package,
    Report,
    Payload,
    Output,
    Config,
    Account,
    Block,
    Code,
    Holders,
    PendingRemoval,
}

/// The two directions of one format.
struct Codec {
    to_json: fn(&[u8]) -> Result<Value>,
    to_bytes: fn(Value) -> Result<Vec<u8>>,
}

impl Codec {
    fn of<T: Versioned + Serialize + DeserializeOwned>() -> Self {
        Self {
            to_json: |bytes| Ok(serde_json::to_value(T::from_bytes(bytes)?)?),
            to_bytes: |json| Ok(serde_json::from_value::<T>(json)?.to_bytes()),
        }
    }
}

impl Format {
    pub(crate) fn to_json(self, bytes: &[u8]) -> Result<Value> {
        (self.codec().to_json)(bytes)
    }

    pub(crate) fn to_bytes(self, json: Value) -> Result<Vec<u8>> {
        (self.codec().to_bytes)(json)
    }

    fn codec(self) -> Codec {
        match self {
            Self::Package => Codec {
                to_json: |bytes| Ok(PAYLOADS.decode_in(Encoding::Package.to_json(bytes)?)),
                to_bytes: |json| Ok(Encoding::Package.to_bytes(&PAYLOADS.encode_in(json)?)?),
            },
            Self::Report => Codec {
                to_json: |bytes| Ok(OUTPUTS.decode_in(Encoding::Report.to_json(bytes)?)),
                to_bytes: |json| Ok(Encoding::Report.to_bytes(&OUTPUTS.encode_in(json)?)?),
            },
            Self::Payload => Codec::of::<Payload>(),
            Self::Output => Codec::of::<Output>(),
            Self::Config => Codec::of::<Config>(),
            Self::Account => Codec::of::<Account>(),
            Self::Block => Codec::of::<BlockRecord>(),
            Self::Code => Codec::of::<Preimage>(),
            Self::Holders => Codec::of::<Holders>(),
            Self::PendingRemoval => Codec::of::<PendingRemoval>(),
        }
    }
}

/// Where one of our formats sits in one of JAM's. That of another service stays hex.
struct Nested {
    list: &'static str,
    pointer: &'static str,
    format: Format,
}

const PAYLOADS: Nested = Nested { list: "items", pointer: "/payload", format: Format::Payload };
const OUTPUTS: Nested = Nested { list: "results", pointer: "/result/ok", format: Format::Output };

impl Nested {
    fn fields<'a>(&self, json: &'a mut Value) -> impl Iterator<Item = &'a mut Value> {
        let list = json.get_mut(self.list).and_then(Value::as_array_mut);
        list.into_iter().flatten().filter_map(|item| item.pointer_mut(self.pointer))
    }

    fn decode_in(&self, mut json: Value) -> Value {
        for field in self.fields(&mut json) {
            let bytes = field.as_str().and_then(|text| hex::decode(text).ok());
            if let Some(decoded) = bytes.and_then(|bytes| self.format.to_json(&bytes).ok()) {
                *field = decoded;
            }
        }
        json
    }

    fn encode_in(&self, mut json: Value) -> Result<Value> {
        for (index, field) in self.fields(&mut json).enumerate().filter(|(_, field)| field.is_object()) {
            let bytes = self.format.to_bytes(field.take());
            *field = Hex(bytes.with_context(|| format!("/{}/{index}{}", self.list, self.pointer))?).to_string().into();
        }
        Ok(json)
    }
}
