//! Finding a service that holds the authorizer's code.

use bytes::Bytes;
use jam_rollup_authorizer::SigningKey;
use jam_rollup_service::{Hash, wire::Config};
use jam_std_common::{BlockDesc, NodeExt, hash_raw};
use jam_types::ServiceId;

use super::{Service, Signer};
use crate::{
    failure::{Context, Result, bail, ensure},
    text::Hex,
};

impl Service {
    /// The signer for the rollup with this configuration, or for a new one.
    pub async fn signer(&self, key: SigningKey, config: Option<&Config>) -> Result<Signer> {
        let signer = Signer { key, host: 0, code_hash: hash_raw(jam_rollup_programs::AUTHORIZER), code: Bytes::new() };
        if let Some(config) = config {
            ensure!(
                signer.address() == config.operator,
                "the rollup's operator is {}, but the key is that of {}",
                Hex(config.operator),
                Hex(signer.address()),
            );
        }
        let wanted = config.map_or(signer.authorizer_hash(), |config| config.authorizer);
        let at = self.jam.node.finalized_block().await?;
        if let Some(host) = self.authorizer_host {
            // The user vouches for this one, so it may also hold the code as an ordinary preimage.
            let found = match self.hosted(&signer, wanted, at, host, signer.code_hash).await? {
                None => self.own_code(&signer, wanted, at, host).await?,
                found => found,
            };
            return found.with_context(|| {
                format!("--authorizer-host: the authorizer's code is not available in service {host}")
            });
        }
        // A node's list is only its best effort. Our own node has the host right after the service.
        let listed = self.jam.node.list_services(at.header_hash).await.unwrap_or_default();
        for host in self.deployment.service.checked_add(1).into_iter().chain(listed) {
            if let Some(signer) = self.own_code(&signer, wanted, at, host).await? {
                return Ok(signer);
            }
        }
        bail!(
            "no service that the node lists holds the authorizer's code: name one with --authorizer-host, or have \
             `jam-rollup deploy` create one"
        )
    }

    /// A service whose own code is the authorizer is a safe host, since that code can never forget a preimage.
    async fn own_code(&self, signer: &Signer, wanted: Hash, at: BlockDesc, host: ServiceId) -> Result<Option<Signer>> {
        match self.jam.node.service_data(at.header_hash, host).await? {
            Some(account) => self.hosted(signer, wanted, at, host, account.code_hash.0).await,
            None => Ok(None),
        }
    }

    /// The signer with this code, if that gives the wanted authorizer and is available in `host`.
    async fn hosted(
        &self,
        signer: &Signer,
        wanted: Hash,
        at: BlockDesc,
        host: ServiceId,
        code_hash: Hash,
    ) -> Result<Option<Signer>> {
        let signer = Signer { host, code_hash, ..signer.clone() };
        if signer.authorizer_hash() != wanted {
            return Ok(None);
        }
        Ok(self.jam.preimage(at, host, code_hash).await?.map(|code| Signer { code, ..signer }))
    }
}
