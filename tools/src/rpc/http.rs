//! One HTTP request, whatever its content. Redirections are not followed, since they would take the credentials along.

use std::io::Read;

use bytes::Bytes;
use flate2::read::MultiGzDecoder;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::{
    Method, Request, StatusCode, Uri,
    body::Incoming,
    header::{ACCEPT, ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_TYPE, HeaderMap, HeaderValue},
};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::{
    client::legacy::{Client, connect::HttpConnector},
    rt::TokioExecutor,
};
use rustls_platform_verifier::ConfigVerifierExt;

use super::{Class, Endpoint, Error, Limits};

/// jsonrpsee's client is not used, because it drops the body of a response whose status is an error.
pub(super) struct Http {
    client: Client<HttpsConnector<HttpConnector>, Full<Bytes>>,
    uri: Uri,
    headers: HeaderMap,
    limits: Limits,
}

impl Http {
    pub(super) fn new(endpoint: &Endpoint, limits: Limits) -> Result<Self, Error> {
        let uri = endpoint.without_credentials().parse();
        let uri = uri.map_err(|error| Error::configuration(format!("the node's URL cannot be used: {error}")))?;
        let mut headers = HeaderMap::new();
        for (name, value) in
            [(CONTENT_TYPE, "application/json"), (ACCEPT, "application/json"), (ACCEPT_ENCODING, "gzip")]
        {
            headers.insert(name, HeaderValue::from_static(value));
        }
        headers.extend(endpoint.headers().clone());

        // This fails only if a provider is installed already.
        #[allow(deprecated, reason = "jsonrpsee installs the same provider for WebSockets")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut tcp = HttpConnector::new();
        tcp.set_nodelay(true);
        tcp.enforce_http(false);
        let tls = HttpsConnectorBuilder::new().with_tls_config(rustls::ClientConfig::with_platform_verifier());
        let connector = tls.https_or_http().enable_all_versions().wrap_connector(tcp);
        Ok(Self { client: Client::builder(TokioExecutor::new()).build(connector), uri, headers, limits })
    }

    /// The response's status and its decompressed body.
    pub(super) async fn post(&self, body: Vec<u8>) -> Result<(StatusCode, Bytes), Error> {
        let mut request = Request::new(Full::from(body));
        *request.method_mut() = Method::POST;
        *request.uri_mut() = self.uri.clone();
        *request.headers_mut() = self.headers.clone();
        let exchange = async {
            let response = self.client.request(request).await.map_err(|error| Error::from_connection(&error))?;
            let (head, body) = response.into_parts();
            match self.read(&head.headers, body).await {
                Err(_) if !head.status.is_success() => Ok((head.status, Bytes::new())),
                body => Ok((head.status, body?)),
            }
        };
        tokio::time::timeout(self.limits.timeout, exchange).await.unwrap_or_else(|_| Err(Error::timeout(self.limits)))
    }

    async fn read(&self, headers: &HeaderMap, body: Incoming) -> Result<Bytes, Error> {
        let limits = self.limits;
        let body = match Limited::new(body, limits.max_response_bytes as usize).collect().await {
            Ok(body) => body.to_bytes(),
            Err(error) if error.is::<LengthLimitError>() => return Err(Error::too_large(limits)),
            Err(error) => return Err(Error::from_connection(&*error)),
        };
        let encoding = headers.get(CONTENT_ENCODING).map(|value| String::from_utf8_lossy(value.as_bytes()));
        match &*encoding.unwrap_or_default().to_lowercase() {
            "" | "identity" => Ok(body),
            "gzip" | "x-gzip" => tokio::task::spawn_blocking(move || gunzip(&body, limits))
                .await
                .unwrap_or_else(|error| Err(Error::new(Class::Other, error.to_string()))),
            other => Err(Error::new(Class::BadResponse, format!("the response's encoding is `{other}`, not gzip"))),
        }
    }
}

fn gunzip(compressed: &[u8], limits: Limits) -> Result<Bytes, Error> {
    let (mut body, limit) = (Vec::new(), u64::from(limits.max_response_bytes));
    match MultiGzDecoder::new(compressed).take(limit + 1).read_to_end(&mut body) {
        Ok(length) if length as u64 > limit => Err(Error::too_large(limits)),
        Ok(_) => Ok(body.into()),
        Err(error) => Err(Error::new(Class::BadResponse, format!("the response cannot be decompressed: {error}"))),
    }
}
