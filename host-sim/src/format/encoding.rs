use serde_json::Value;

use super::{schema, shape::Shape};
use crate::{Error, Result};

/// Converts one of JAM's types between its bytes and JSON with the field names of the public vectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Encoding {
    /// A work package.
    Package,
    /// A work report.
    Report,
}

impl Encoding {
    /// Reads JAM's encoding.
    pub fn to_json(self, bytes: &[u8]) -> Result<Value> {
        self.convert(|shape| shape.to_json(bytes))
    }

    /// Writes JAM's encoding.
    pub fn to_bytes(self, json: &Value) -> Result<Vec<u8>> {
        self.convert(|shape| shape.to_bytes(json))
    }

    fn convert<T>(self, convert: impl FnOnce(Shape) -> Result<T, String>) -> Result<T> {
        let (what, shape) = match self {
            Self::Package => ("work package", schema::package()),
            Self::Report => ("work report", schema::report()),
        };
        convert(shape).map_err(|cause| Error::malformed(what, cause.trim_start_matches([':', '.', ' '])))
    }
}
