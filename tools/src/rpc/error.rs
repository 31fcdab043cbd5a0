//! Classifies the errors of nodes and gateways.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    /// The node lacks the method, or its gateway forbids it.
    Unsupported,
    RateLimited,
    /// The request or the response is over a limit, ours or the node's.
    TooLarge,
    Pruned,
    /// The node does not know the block, which it may soon.
    Behind,
    /// A time-out, a lost connection or a server's error.
    Unavailable,
    /// The response is not JSON-RPC, or not a response to this request.
    BadResponse,
    Other,
}

#[derive(Clone, Debug)]
pub(crate) struct Error {
    pub(crate) class: Class,
    pub(crate) message: String,
}

/// Codes are reused for unrelated errors, so words decide first. The first row that matches wins.
const WORDS: &[(Class, &[&str])] = &[
    (Class::RateLimited, &["rate limit", "ratelimit", "too many requests", "per second", "request rate", "throttl"]),
    (
        Class::Pruned,
        &["missing trie node", "historical state", "proof window", "pruned", "state is not available", "archive"],
    ),
    (Class::TooLarge, &["too large", "too big", "too many", "batch", "size exceed", "exceeded max limit"]),
    (Class::Unavailable, &["timeout", "timed out", "try again", "no backend", "unhealthy", "temporarily", "busy"]),
    (
        Class::Unsupported,
        &[
            "method not",
            "not supported",
            "unsupported",
            "not whitelisted",
            "does not exist/is not",
            "tracer",
            "not implemented",
            "unimplemented",
        ],
    ),
    (Class::Behind, &["not found", "unknown block", "out of range", "outofrange", "invalid block tag", "indexing"]),
];

impl Error {
    pub(crate) fn new(class: Class, message: impl Into<String>) -> Self {
        Self { class, message: message.into() }
    }

    /// From a JSON-RPC error.
    pub(crate) fn from_json_rpc(code: i32, message: &str) -> Self {
        let lower = message.to_lowercase();
        let by_words = WORDS.iter().find(|(_, words)| words.iter().any(|word| lower.contains(word)));
        let class = match (code, by_words) {
            (-32601, _) => Class::Unsupported,
            (_, Some((class, _))) => *class,
            (-32004, _) => Class::Unsupported,
            (429 | -32005 | -32016, _) => Class::RateLimited,
            (-32003 | -32014 | -32020, _) => Class::TooLarge,
            (-32002 | -32011 | -32603, _) => Class::Unavailable,
            _ if lower.contains("state") && lower.contains("available") => Class::Pruned,
            _ => Class::Other,
        };
        Self::new(class, format!("error {code}: {message}"))
    }

    /// From an HTTP status other than success.
    pub(crate) fn from_http_status(status: u16) -> Self {
        let (class, meaning) = match status {
            429 => (Class::RateLimited, ", too many requests"),
            413 => (Class::TooLarge, ", too large"),
            401 => (Class::Other, ", check the token in the URL"),
            403 => (Class::Unsupported, ", forbidden"),
            404 | 405 | 501 => (Class::Unsupported, ""),
            408 | 500.. => (Class::Unavailable, ""),
            _ => (Class::Other, ""),
        };
        Self::new(class, format!("HTTP status {status}{meaning}"))
    }

    pub(crate) fn is_transient(&self) -> bool {
        matches!(self.class, Class::RateLimited | Class::Behind | Class::Unavailable | Class::BadResponse)
    }
}

#[cfg(test)]
mod tests {
    use super::{Class::*, *};

    #[test]
    fn knows_the_errors_of_real_nodes() {
        let errors = [
            (-32601, "the method debug_executionWitness does not exist/is not available", Unsupported),
            (-32004, "Method trace_block is not supported", Unsupported),
            (-32600, "batch too large", TooLarge),
            (-32003, "response too large", TooLarge),
            (-32014, "too many RPC calls in batch request", TooLarge),
            (-32016, "over rate limit", RateLimited),
            (-32002, "request timed out", Unavailable),
            (-32011, "no backends available for method", Unavailable),
            (-32602, "distance to target block exceeds maximum proof window", Pruned),
            (-32000, "missing trie node 00 (path ) state 0x00 is not available, not found", Pruned),
            (-32000, "required historical state unavailable (reexec=128)", Pruned),
            (-32000, "header for hash not found", Behind),
            (-32000, "block #7 not found", Behind),
            (-32602, "invalid argument 2", Other),
        ];
        for (code, message, class) in errors {
            assert_eq!(Error::from_json_rpc(code, message).class, class, "{message}");
        }
    }
}
