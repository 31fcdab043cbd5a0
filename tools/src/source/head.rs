//! A node's heads.

/// Which of a node's heads ends the blocks on offer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Head {
    /// Derived from data on L1.
    #[default]
    Safe,
    /// Derived from final data on L1.
    Finalized,
    /// The sequencer's newest block.
    Latest,
}

impl Head {
    /// Its block tag in JSON-RPC.
    pub fn tag(self) -> &'static str {
        match self {
            Self::Safe => "safe",
            Self::Finalized => "finalized",
            Self::Latest => "latest",
        }
    }
}
