//! A node's URL and headers. Any header, and any part of the URL after the host, may be a token.

use std::{env, fmt};

use base64::{Engine, engine::general_purpose::STANDARD};
use hyper::header::{AUTHORIZATION, HeaderMap, HeaderValue};
use percent_encoding::percent_decode_str;
use url::Url;

use super::{Error, Header, redact::redact};
use crate::text::excerpt;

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
pub(crate) struct Endpoint {
    url: Url,
    headers: HeaderMap,
}

impl Endpoint {
    fn new(url: Url) -> Self {
        // Given the whole URL, jsonrpsee would ignore a user without a password, and would not unescape either.
        let mut headers = HeaderMap::new();
        if let Some(mut value) = basic_auth(&url).and_then(|it| HeaderValue::try_from(format!("Basic {it}")).ok()) {
            value.set_sensitive(true);
            headers.insert(AUTHORIZATION, value);
        }
        Self { url, headers }
    }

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
            Ok(url) if matches!(url.scheme(), "http" | "https" | "ws" | "wss") => Ok(Self::new(url)),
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
        self.url.scheme().starts_with("ws")
    }

    /// The URL to connect to. Its path and query may hold a token.
    pub(super) fn without_credentials(&self) -> String {
        let mut url = self.url.clone();
        let _ = (url.set_username(""), url.set_password(None));
        url.into()
    }

    /// Adds headers. Each replaces an earlier one of its name, and `Authorization` replaces the URL's password.
    pub(super) fn with_headers(mut self, headers: &[Header]) -> Result<Self, Error> {
        for (index, header) in headers.iter().enumerate() {
            let (name, value) = header.resolve(self.is_websocket()).map_err(|cause| {
                Error::configuration(format!("`--rpc-header` number {} cannot be used: {cause}", index + 1))
            })?;
            self.headers.insert(name, value);
        }
        Ok(self)
    }

    pub(super) fn headers(&self) -> &HeaderMap {
        &self.headers
    }

    /// Text from the node or the transport, without any token that it echoes.
    pub(crate) fn scrub(&self, text: &str) -> String {
        let url = &self.url;
        let query = url.query().unwrap_or_default().split('&').map(|pair| pair.split_once('=').map_or(pair, |p| p.1));
        let parts = [url.username(), url.password().unwrap_or_default()].into_iter().chain(url.path().split('/'));
        let mut secrets: Vec<_> = parts.chain(query).flat_map(|part| [part.to_owned(), unescape(part)]).collect();
        for value in self.headers.values() {
            let value = String::from_utf8_lossy(value.as_bytes());
            // A node may echo the token without its scheme, or one cookie of several.
            secrets.extend(value.split([' ', ';', ',', '=']).chain([&*value]).map(String::from));
            let credentials = value.strip_prefix("Basic ").and_then(|it| STANDARD.decode(it).ok()).unwrap_or_default();
            secrets.extend(String::from_utf8_lossy(&credentials).splitn(2, ':').map(String::from));
        }
        redact(text, &secrets)
    }

    /// Scrubbed text, cut to fit a message. Cutting first could leave half a token.
    pub(crate) fn quote(&self, text: &str) -> String {
        excerpt(&self.scrub(text), 300)
    }
}

/// The user and password, encoded for HTTP's basic authentication.
fn basic_auth(url: &Url) -> Option<String> {
    let (user, password) = (url.username(), url.password());
    (!user.is_empty() || password.is_some())
        .then(|| STANDARD.encode(format!("{}:{}", unescape(user), unescape(password.unwrap_or_default()))))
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
        f.write_str(&self.url.origin().ascii_serialization())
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
        assert_eq!(endpoint.headers[AUTHORIZATION], format!("Basic {}", STANDARD.encode("alice:pass/word")));
        let echo = "alice pass/word pass%2Fword /v2/path-token?key=query-token&bare-token YWxpY2U6cGFzcy93b3Jk";
        assert_eq!(endpoint.scrub(echo), "*** *** *** /v2/***?key=***&*** ***");
    }

    #[test]
    fn later_headers_win_and_their_values_are_hidden() {
        let headers = ["X-Key: first", "x-key: second-key", "Authorization: Bearer a.token", "Cookie: id=7531; b=c"];
        let endpoint = Endpoint::parse("http://me:pw@node.test").unwrap();
        let endpoint = endpoint.with_headers(&headers.map(Header::new)).unwrap();
        assert_eq!(endpoint.headers.get_all("x-key").iter().collect::<Vec<_>>(), ["second-key"]);
        assert_eq!(endpoint.headers[AUTHORIZATION], "Bearer a.token");
        assert_eq!(endpoint.scrub("second-key, a.token or 7531"), "***, *** or ***");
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
