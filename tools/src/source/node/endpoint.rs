//! A node's URL, any part of which after the host may be a token.

use std::{env, fmt};

use percent_encoding::percent_decode_str;
use url::Url;

use crate::source::error::{ErrorKind, Result, SourceError, excerpt};

/// Shorter parts, such as `v2`, are no secret, and hiding them would garble messages.
const SHORTEST_SECRET: usize = 4;

/// Prints as its scheme, host and port alone.
#[derive(Clone)]
pub(in crate::source) struct Endpoint(Url);

impl Endpoint {
    /// `None` if `source` is a path.
    pub(in crate::source) fn parse(source: &str) -> Result<Option<Self>> {
        let usage = |cause: String| SourceError::new(ErrorKind::Usage, cause);
        let url = match source.strip_prefix("env:") {
            Some(name) if name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') => env::var(name)
                .map_err(|_| usage(format!("the variable {name}, which should hold the node's URL, is not set")))?,
            Some(_) => return Err(usage("`env:` must be followed by the name of a variable".into())),
            None if source.contains("://") => source.to_owned(),
            None if lacks_scheme(source) => {
                let cause = "a source is neither a path that exists nor a URL that starts with http(s):// or ws(s)://";
                return Err(usage(cause.into()));
            }
            None => return Ok(None),
        };
        let cause = match Url::parse(url.trim()) {
            Ok(url) if matches!(url.scheme(), "http" | "https" | "ws" | "wss") => return Ok(Some(Self(url))),
            Ok(_) | Err(url::ParseError::RelativeUrlWithoutBase) => {
                "it must start with http://, https://, ws:// or wss://".to_owned()
            }
            Err(error) => error.to_string(),
        };
        Err(usage(format!("the node's URL cannot be used: {cause}")))
    }

    pub(super) fn is_websocket(&self) -> bool {
        self.0.scheme().starts_with("ws")
    }

    /// The whole URL, for the transport alone.
    pub(super) fn expose(&self) -> &Url {
        &self.0
    }

    /// The user and password, as a server expects them.
    pub(super) fn credentials(&self) -> Option<String> {
        let (user, password) = (self.0.username(), self.0.password());
        (!user.is_empty() || password.is_some())
            .then(|| format!("{}:{}", unescape(user), unescape(password.unwrap_or_default())))
    }

    /// Text from the node or the transport, without any token that it echoes.
    pub(super) fn scrub(&self, text: &str) -> String {
        let url = &self.0;
        let query = url.query().unwrap_or_default().split('&').map(|pair| pair.split_once('=').map_or(pair, |p| p.1));
        let parts = [url.username(), url.password().unwrap_or_default()].into_iter().chain(url.path().split('/'));
        let mut secrets: Vec<_> = parts.chain(query).flat_map(|part| [part.to_owned(), unescape(part)]).collect();
        secrets.extend(self.credentials().map(|credentials| super::transport::base64(&credentials)));
        secrets.retain(|secret| secret.len() >= SHORTEST_SECRET);
        secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        secrets.iter().fold(text.to_owned(), |text, secret| text.replace(secret, "***"))
    }

    /// Makes an error this node's, and fit to print.
    pub(super) fn own(&self, error: SourceError) -> SourceError {
        error.reword(|cause| self.scrub(cause)).of(&self.to_string())
    }

    /// Scrubbed text, cut to fit a message. Cutting first could leave half a token.
    pub(super) fn quote(&self, text: &str) -> String {
        excerpt(&self.scrub(text), 300)
    }
}

/// `host:port/...` and `host.tld/...` would otherwise be printed whole, as files that cannot be read.
fn lacks_scheme(source: &str) -> bool {
    let first = source.split('/').next().unwrap_or_default();
    let has_port = first.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
    let has_domain = first.len() < source.len() && first.trim_matches('.').contains('.');
    (has_port || has_domain) && !std::path::Path::new(first).exists()
}

fn unescape(part: &str) -> String {
    percent_decode_str(part).decode_utf8_lossy().into_owned()
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.origin().ascii_serialization())
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shows_no_token() {
        let url = "wss://alice:pass%2Fword@node.test:8546/v2/path-token?key=query-token&bare-token#fragment";
        let endpoint = Endpoint::parse(url).unwrap().unwrap();
        assert_eq!(format!("{endpoint} {endpoint:?}"), "wss://node.test:8546 wss://node.test:8546");
        assert_eq!(endpoint.credentials().unwrap(), "alice:pass/word");
        let echo = "alice pass/word pass%2Fword /v2/path-token?key=query-token&bare-token YWxpY2U6cGFzcy93b3Jk";
        assert_eq!(endpoint.scrub(echo), "*** *** *** /v2/***?key=***&*** ***");
    }

    #[test]
    fn a_bad_url_is_not_echoed() {
        for url in
            ["ftp://node.test/token", "http://node.test:x/token", "node.test/token", "localhost:1/token", "env:a/token"]
        {
            assert!(!Endpoint::parse(url).unwrap_err().to_string().contains("token"), "{url}");
        }
        for path in ["blocks/1.json", "../a.b/1.json", "1.json.gz", "/tmp/a:1"] {
            assert!(Endpoint::parse(path).unwrap().is_none(), "{path}");
        }
    }
}
