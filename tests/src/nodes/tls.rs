//! TLS in front of a node, with a certificate from a CA that is made for the occasion.

use std::{
    io,
    net::{SocketAddr, TcpListener},
    sync::Arc,
    thread,
};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::{ServerConfig, pki_types::PrivatePkcs8KeyDer};
use tokio::{net::TcpStream, sync::oneshot};
use tokio_rustls::TlsAcceptor;

#[derive(Debug)]
pub struct TlsGateway {
    address: SocketAddr,
    ca_certificate: String,
    /// Dropping it stops the gateway.
    _stop: oneshot::Sender<()>,
}

impl TlsGateway {
    pub fn start(node: SocketAddr) -> Self {
        let mut ca = CertificateParams::default();
        ca.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        ca.distinguished_name.push(DnType::CommonName, "test CA");
        let ca = CertifiedIssuer::self_signed(ca, KeyPair::generate().unwrap()).unwrap();
        let key = KeyPair::generate().unwrap();
        let certificate = CertificateParams::new(["127.0.0.1".into()]).unwrap().signed_by(&key, &ca).unwrap();
        #[allow(deprecated, reason = "this is the provider that the command uses")]
        let provider = rustls::crypto::ring::default_provider();
        let config = ServerConfig::builder_with_provider(provider.into()).with_safe_default_protocol_versions();
        let config = config.unwrap().with_no_client_auth();
        let config =
            config.with_single_cert(vec![certificate.into()], PrivatePkcs8KeyDer::from(key.serialize_der()).into());
        let acceptor = TlsAcceptor::from(Arc::new(config.unwrap()));

        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let address = listener.local_addr().unwrap();
        let (stop, stopped) = oneshot::channel();
        let serve = async move {
            let listener = tokio::net::TcpListener::from_std(listener).unwrap();
            tokio::spawn(async move {
                while let Ok((client, _)) = listener.accept().await {
                    tokio::spawn(forward(acceptor.clone(), client, node));
                }
            });
            let _ = stopped.await;
        };
        thread::spawn(|| tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap().block_on(serve));
        Self { address, ca_certificate: ca.pem(), _stop: stop }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// In PEM.
    pub fn ca_certificate(&self) -> &str {
        &self.ca_certificate
    }
}

async fn forward(acceptor: TlsAcceptor, client: TcpStream, node: SocketAddr) -> io::Result<()> {
    let (mut client, mut node) = (acceptor.accept(client).await?, TcpStream::connect(node).await?);
    tokio::io::copy_bidirectional(&mut client, &mut node).await.map(drop)
}
