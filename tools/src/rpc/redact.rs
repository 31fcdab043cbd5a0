//! Removes secrets from text that a node has echoed.

use std::cmp::Reverse;

/// Shorter parts, such as `v2`, are no secret, and hiding them would garble messages.
const SHORTEST_SECRET: usize = 4;
/// A run of letters and digits this long is hidden on its own, because an echo may escape the characters around it.
const SHORTEST_FRAGMENT: usize = 8;
const MASK: &str = "***";

pub(super) fn redact(text: &str, secrets: &[String]) -> String {
    let whole = secrets.iter().map(String::as_str).filter(|secret| secret.len() >= SHORTEST_SECRET);
    let fragments = secrets.iter().flat_map(|secret| secret.split(|c: char| !c.is_ascii_alphanumeric()));
    let mut secrets: Vec<_> = whole.chain(fragments.filter(|run| run.len() >= SHORTEST_FRAGMENT)).collect();
    secrets.sort_by_key(|secret| Reverse(secret.len()));
    let mut text = text.to_owned();
    for secret in secrets {
        text = text.replace(secret, MASK);
        // An excerpt may end within a secret.
        if text.contains("...") {
            let starts = (SHORTEST_SECRET..secret.len()).rev().filter_map(|length| secret.get(..length));
            text = starts.fold(text, |text, start| text.replace(&format!("{start}..."), &format!("{MASK}...")));
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hides_secrets_that_are_escaped_or_cut() {
        let secrets = ["v2".into(), "AbCdEfGh/IjKlMnOp==".into()];
        assert_eq!(redact("/v2 AbCdEfGh/IjKlMnOp==", &secrets), "/v2 ***");
        assert_eq!(redact(r"AbCdEfGh\/IjKlMnOp AbCdEfGh%2FIjKlMnOp", &secrets), r"***\/*** ***%2F***");
        assert_eq!(redact("found \"AbCdEfGh/Ij...", &secrets), "found \"***...");
    }
}
