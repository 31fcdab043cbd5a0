//! What an RPC error means for a source, with advice for the user.

use crate::{
    rpc::{self, Class},
    source::error::{ErrorKind, SourceError},
};

const PRUNED_ADVICE: &str = "The node no longer has this block's state. On reth raise `--rpc.eth-proof-window` \
    (0 by default) and do not prune history, or run op-reth with `--proofs-history`; on geth use `--gcmode=archive`; \
    on Nitro `--execution.caching.archive`. Or start at a newer block";

impl From<rpc::Error> for SourceError {
    fn from(rpc::Error { class, message }: rpc::Error) -> Self {
        match class {
            Class::Unsupported | Class::Other => Self::new(ErrorKind::Refused, message),
            Class::RateLimited => Self::new(ErrorKind::Unavailable, format!("{message}; lower `--rpc-concurrency`")),
            Class::TooLarge => Self::new(ErrorKind::Limit, message),
            Class::Pruned => Self::new(ErrorKind::Pruned, format!("{message}. {PRUNED_ADVICE}")),
            Class::Behind => Self::new(ErrorKind::Behind, message),
            Class::Unavailable | Class::BadResponse => Self::new(ErrorKind::Unavailable, message),
        }
    }
}
