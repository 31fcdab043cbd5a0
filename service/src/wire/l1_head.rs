//! The field that rollups with an L1 add to the end of an output and of an account.

use parity_scale_codec::{Decode, Encode, Error, Input, Output};
use serde::{Deserialize, Serialize};

use super::BlockId;

/// The newest L1 block that some validated blocks rely on. Its ancestors are all the others.
///
/// Without one it takes no bytes, so the formats of other rollups are as they were. It must be a format's last field.
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, PartialEq, Serialize)]
pub struct L1Head(pub Option<BlockId>);

impl L1Head {
    pub fn is_none(&self) -> bool {
        self.0.is_none()
    }
}

impl Encode for L1Head {
    fn encode_to<O: Output + ?Sized>(&self, output: &mut O) {
        self.0.iter().for_each(|block| block.encode_to(output));
    }
}

impl Decode for L1Head {
    fn decode<I: Input>(input: &mut I) -> Result<Self, Error> {
        Ok(Self(if input.remaining_len()? == Some(0) { None } else { Some(BlockId::decode(input)?) }))
    }
}
