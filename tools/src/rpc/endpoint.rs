//! A node's URL, any part of which after the host may be a token.

use std::{env, fmt};

use base64::{Engine, engine::general_purpose::STANDARD};
use percent_encoding::percent_decode_str;
use url::Url;

use crate::text::excerpt;

/// Shorter parts, such as `v2`, are no secret, and hiding them would garble messages.
const SHORTEST_SECRET: usize = 4;

/// Why text names no node. It never quotes the URL.
#[derive(Debug, thiserror::Error)]
pub(crate) enum InvalidUrl {
    #[error("the variable {0}, which should hold the node's URL, is not set")]
    UnsetVariable(String),
    #[error("`env:` must be followed by the name of a variable")]
    NoVariable,
    #[error("a source is neither a path that exists nor a URL that starts with http(s):// or ws(s)://")]
    NeitherPathNorUrl,
    #[error("the node's URL cannot be used: it must start with http://, https://, ws:// or wss://")]
    Scheme,
    #[error("the node's URL cannot be used: {0}")]
    Syntax(url::ParseError),
}

/// Prints as its scheme, host and port alone.
#[derive(Clone)]
pub(crate) struct Endpoint(Url);

impl Endpoint {
    /// Reads a URL, or `env:NAME` for the one in that variable.
    pub(crate) fn parse(text: &str) -> Result<Self, InvalidUrl> {
        let url = match text.strip_prefix("env:") {
            Some(name) if name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') => {
                env::var(name).map_err(|_| InvalidUrl::UnsetVariable(name.into()))?
            }
            Some(_) => return Err(InvalidUrl::NoVariable),
            None => text.to_owned(),
        };
        match Url::parse(url.trim()) {
            Ok(url) if matches!(url.scheme(), "http" | "https" | "ws" | "wss") => Ok(Self(url)),
            Ok(_) | Err(url::ParseError::RelativeUrlWithoutBase) => Err(InvalidUrl::Scheme),
            Err(error) => Err(InvalidUrl::Syntax(error)),
        }
    }

    /// The same for an argument that may also be a path, in which case it is `None`.
    pub(crate) fn unless_path(source: &str) -> Result<Option<Self>, InvalidUrl> {
        if source.starts_with("env:") || source.contains("://") {
            Self::parse(source).map(Some)
        } else if lacks_scheme(source) {
            Err(InvalidUrl::NeitherPathNorUrl)
        } else {
            Ok(None)
        }
    }

    pub(crate) fn is_websocket(&self) -> bool {
        self.0.scheme().starts_with("ws")
    }

    /// The URL to connect to. Its path and query may hold a token.
    pub(super) fn without_credentials(&self) -> String {
        let mut url = self.0.clone();
        let _ = (url.set_username(""), url.set_password(None));
        url.into()
    }

    /// The user and password, encoded for HTTP's basic authentication.
    pub(super) fn basic_auth(&self) -> Option<String> {
        let (user, password) = (self.0.username(), self.0.password());
        (!user.is_empty() || password.is_some())
            .then(|| STANDARD.encode(format!("{}:{}", unescape(user), unescape(password.unwrap_or_default()))))
    }

    /// Text from the node or the transport, without any token that it echoes.
    pub(crate) fn scrub(&self, text: &str) -> String {
        let url = &self.0;
        let query = url.query().unwrap_or_default().split('&').map(|pair| pair.split_once('=').map_or(pair, |p| p.1));
        let parts = [url.username(), url.password().unwrap_or_default()].into_iter().chain(url.path().split('/'));
        let mut secrets: Vec<_> = parts.chain(query).flat_map(|part| [part.to_owned(), unescape(part)]).collect();
        secrets.extend(self.basic_auth());
        secrets.retain(|secret| secret.len() >= SHORTEST_SECRET);
        secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        secrets.iter().fold(text.to_owned(), |text, secret| text.replace(secret, "***"))
    }

    /// Scrubbed text, cut to fit a message. Cutting first could leave half a token.
    pub(crate) fn quote(&self, text: &str) -> String {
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
        let endpoint = Endpoint::parse(url).unwrap();
        assert_eq!(format!("{endpoint} {endpoint:?}"), "wss://node.test:8546 wss://node.test:8546");
        assert_eq!(endpoint.basic_auth().unwrap(), STANDARD.encode("alice:pass/word"));
        let echo = "alice pass/word pass%2Fword /v2/path-token?key=query-token&bare-token YWxpY2U6cGFzcy93b3Jk";
        assert_eq!(endpoint.scrub(echo), "*** *** *** /v2/***?key=***&*** ***");
    }

    #[test]
    fn a_bad_url_is_not_echoed() {
        for url in
            ["ftp://node.test/token", "http://node.test:x/token", "node.test/token", "localhost:1/token", "env:a/token"]
        {
            assert!(!Endpoint::unless_path(url).unwrap_err().to_string().contains("token"), "{url}");
        }
        for path in ["blocks/1.json", "../a.b/1.json", "1.json.gz", "/tmp/a:1"] {
            assert!(Endpoint::unless_path(path).unwrap().is_none(), "{path}");
        }
    }
}
