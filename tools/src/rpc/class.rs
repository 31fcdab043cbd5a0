//! Guesses the cause of an error from its code and text.

/// The likely cause of an error. Nodes use one text for several causes, so no class rules out a retry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    /// The URL or a header cannot be used. Nothing was sent.
    Configuration,
    /// The node or its gateway says, in a JSON-RPC error, that it does not offer the method at all.
    Unsupported,
    RateLimited,
    /// The request or the response is over a limit, ours or the node's.
    TooLarge,
    /// The node does not have the state, which it has dropped or is yet to index.
    Pruned,
    /// The node does not know the block, which it may soon.
    Behind,
    /// A time-out, a lost connection or a server's error.
    Unavailable,
    /// The response is not JSON-RPC, or not a response to this request.
    BadResponse,
    Other,
}

/// Phrases of geth, reth, Erigon, Nitro, proxyd and hosted gateways. The first row that matches wins.
const PHRASES: &[(Class, &[&str])] = &[
    (Class::RateLimited, &["rate limit", "ratelimit", "too many requests", "per second", "request rate", "throttl"]),
    (Class::RateLimited, &["rate-limit", "over capacity", "quota"]),
    (Class::Pruned, &["missing trie node", "prun", "archiv", "historical state", "state histor", "no state"]),
    (Class::Pruned, &["proof window", "changeset", "change set", "too old", "only for the 'latest'", "old data"]),
    (Class::Pruned, &["state recreation", "looking for state", "world state", "reexec"]),
    (Class::Unavailable, &["too many connections", "too many open"]),
    (Class::TooLarge, &["too large", "too big", "too many", "batch", "size exceed", "exceeded max limit"]),
    (Class::Unavailable, &["timeout", "timed out", "deadline", "context cancel", "try again", "temporarily", "busy"]),
    (Class::Unavailable, &["no backend", "healthy", "offline", "overloaded", "crashed"]),
    (Class::Behind, &["not found", "unknown block", "out of range", "outofrange", "invalid block tag", "indexing"]),
    (Class::Behind, &["no header found", "block does not exist", "syncing", "beyond head", "in the future"]),
];

/// What may stand before or after "method" or "tracer" to say that it is not offered.
const ABSENCE: [&str; 14] = [
    "not found",
    "does not exist",
    "not available",
    "not supported",
    "not implemented",
    "not whitelisted",
    "not allowed",
    "not enabled",
    "disabled",
    "unsupported",
    "unimplemented",
    "unknown",
    "no such",
    "only supports default",
];

/// With one of these words, a refusal is about one block or one moment, and not about the method.
const QUALIFIERS: [&str; 16] = [
    "block",
    "blocks",
    "header",
    "transaction",
    "state",
    "historical",
    "temporarily",
    "currently",
    "now",
    "moment",
    "while",
    "until",
    "later",
    "again",
    "retry",
    "syncing",
];

impl Class {
    /// Codes are reused for unrelated errors, so the text decides first.
    pub(super) fn of_json_rpc(code: i32, text: &str) -> Self {
        let by_text = Self::of_text(text);
        if matches!(by_text, None | Some(Self::Behind)) && denies_method(code, text) {
            return Self::Unsupported;
        }
        by_text.unwrap_or(match code {
            429 | -32005 | -32016 => Self::RateLimited,
            -32003 | -32014 | -32020 => Self::TooLarge,
            4444 => Self::Pruned,
            -32002 | -32011 | -32603 => Self::Unavailable,
            _ => Self::Other,
        })
    }

    pub(super) fn of_text(text: &str) -> Option<Self> {
        let text = text.to_lowercase();
        let lacks_state = words(&text).any(|word| word == "state")
            && ["available", "not found", "missing"].iter().any(|phrase| text.contains(phrase));
        let row = PHRASES.iter().find(|(_, phrases)| phrases.iter().any(|phrase| text.contains(phrase)));
        match row.map(|(class, _)| *class) {
            None | Some(Self::Behind) if lacks_state => Some(Self::Pruned),
            class => class,
        }
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// Whether an error says that the method as a whole is not offered. Lasting choices rest on this, so it is strict.
fn denies_method(code: i32, text: &str) -> bool {
    let text = text.to_lowercase();
    if words(&text).any(|word| QUALIFIERS.contains(&word)) {
        return false;
    }
    // The name of a method, as in `debug_x is not available`, counts as the word "method".
    let is_subject = |word: &str| word.contains('_') || matches!(word, "method" | "tracer" | "namespace");
    let meaningful = words(&text).filter(|word| !matches!(*word, "the" | "is" | "rpc"));
    let sentence = meaningful.map(|word| if is_subject(word) { "method" } else { word }).collect::<Vec<_>>().join(" ");
    let denies = |phrase: &&str| {
        sentence.contains(&format!("method {phrase}")) || sentence.contains(&format!("{phrase} method"))
    };
    matches!(code, -32601 | -32004) || sentence == "unimplemented" || ABSENCE.iter().any(denies)
}

#[cfg(test)]
mod tests {
    use super::{Class::*, *};

    #[test]
    fn knows_the_errors_of_real_nodes() {
        let errors = [
            (-32601, "the method debug_executionWitness does not exist/is not available", Unsupported),
            (-32601, "rpc method is not whitelisted", Unsupported),
            (-32004, "Method trace_block is not supported", Unsupported),
            (-32600, "debug_traceBlockByNumber is not available on the Free tier", Unsupported),
            (-32600, "Unsupported method: debug_executionWitness", Unsupported),
            (-32603, "unimplemented", Unsupported),
            (-32000, "tracer not found", Unsupported),
            (-32600, "batch too large", TooLarge),
            (-32003, "response too large", TooLarge),
            (-32014, "too many RPC calls in batch request", TooLarge),
            (-32016, "over rate limit", RateLimited),
            (-32012, "backend is over capacity", RateLimited),
            (-32002, "request timed out", Unavailable),
            (-32000, "context deadline exceeded", Unavailable),
            (-32011, "no backend is currently healthy to serve traffic", Unavailable),
            (-32602, "distance to target block exceeds maximum proof window", Pruned),
            (-32000, "missing trie node 00 (path ) state 0x00 is not available, not found", Pruned),
            (-32000, "required historical state unavailable (reexec=128)", Pruned),
            (-32000, "state 0x00 is not available", Pruned),
            (-32603, "no state found for block number 1", Pruned),
            (-32603, "state at block #1 is pruned", Pruned),
            (-32603, "insufficient changesets to revert to block #1. Available changeset range: 43..=48", Pruned),
            (-32000, "requested block is too old, block must be within 1000 blocks of the head block number", Pruned),
            (-32000, "old data not available due to pruning", Pruned),
            (-32000, "state recreation l2 gas depth limit exceeded", Pruned),
            (-32000, "moved beyond genesis looking for state 9, genesis 0", Pruned),
            (-32000, "header for hash not found", Behind),
            (-32000, "block #7 not found", Behind),
            (-32603, "no header found for Number(7)", Behind),
            (-32603, "safe block does not exist", Behind),
            (-32019, "block is out of range", Behind),
            (-32602, "invalid argument 2", Other),
        ];
        for (code, text, class) in errors {
            assert_eq!(Class::of_json_rpc(code, text), class, "{text}");
        }
    }

    #[test]
    fn a_failure_is_not_taken_for_a_missing_method() {
        let errors = [
            (-32000, "tracer failed"),
            (-32000, "transaction type not supported"),
            (-32603, "this provider does not support this request"),
            (-32000, "unsupported fork"),
            (-32000, "debug_executionWitness: code not found"),
            (-32000, "eth_getProof is not supported for historical blocks"),
            (-32000, "method not available while syncing"),
            (-32601, "method temporarily disabled"),
            (-32004, "block not available"),
        ];
        for (code, text) in errors {
            assert_ne!(Class::of_json_rpc(code, text), Unsupported, "{text}");
        }
    }
}
