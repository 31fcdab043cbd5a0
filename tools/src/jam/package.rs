//! Turning a payload into a signed work package.

use bytes::Bytes;
use jam_codec::Encode;
use jam_rollup_authorizer::{self as authorizer, SigningKey};
use jam_rollup_service::{
    Hash,
    wire::{Action, Config, Payload, Versioned},
};
use jam_std_common::hash_raw;
use jam_types::{
    Authorizer, ExtrinsicSpec, ImportSpec, ProtocolParameters, RefineContext, SegmentTreeRoot, ServiceId, WorkItem,
    WorkPackage,
};

use crate::failure::{Context, Result};

/// What a package must know of the service that it is for.
#[derive(Clone, Debug)]
pub struct Deployment {
    pub service: ServiceId,
    pub code: Bytes,
    pub code_hash: Hash,
    pub parameters: ProtocolParameters,
}

/// What one package carries. Each has a single item, since a core's gas and bytes are the same for one or many.
#[derive(Clone, Debug)]
pub struct Work {
    pub payload: Payload,
    pub extrinsics: Vec<Bytes>,
    /// The segments whose first holds the parent's header.
    pub import: Option<SegmentTreeRoot>,
    pub exports: u16,
}

impl Work {
    /// An action that needs no data.
    pub fn bare(config: &Config, action: Action) -> Self {
        Self { payload: Payload { config: config.clone(), action }, extrinsics: Vec::new(), import: None, exports: 0 }
    }

    /// The work item, with all the gas that a package may have.
    pub fn item(&self, deployment: &Deployment) -> Result<WorkItem> {
        let spec = |data: &Bytes| ExtrinsicSpec { hash: hash_raw(data).into(), len: data.len() as u32 };
        let imports: Vec<_> = self.import.iter().map(|&root| ImportSpec { root: root.into(), index: 0 }).collect();
        let extrinsics: Vec<_> = self.extrinsics.iter().map(spec).collect();
        Ok(WorkItem {
            service: deployment.service,
            code_hash: deployment.code_hash.into(),
            // The limits must stay strictly below these.
            refine_gas_limit: deployment.parameters.max_refine_gas - 1,
            accumulate_gas_limit: deployment.parameters.max_accumulate_gas - 1,
            export_count: self.exports,
            payload: self.payload.to_bytes().into(),
            import_segments: imports.try_into().ok().context("this chain allows no imports")?,
            extrinsics: extrinsics.try_into().ok().context("this chain allows too few extrinsics")?,
        })
    }
}

/// The operator's key, with the authorizer that checks it.
#[derive(Clone, Debug)]
pub struct Signer {
    pub key: SigningKey,
    /// The service that holds the authorizer's code.
    pub host: ServiceId,
    pub code_hash: Hash,
    pub code: Bytes,
}

impl Signer {
    /// The operator, as a configuration names it.
    pub fn address(&self) -> [u8; 20] {
        authorizer::address(&self.key)
    }

    pub fn authorizer(&self) -> Authorizer {
        Authorizer { code_hash: self.code_hash.into(), config: authorizer::config(&self.key).to_vec().into() }
    }

    /// The authorizer, as a configuration and a core's pool name it.
    pub fn authorizer_hash(&self) -> Hash {
        self.authorizer().hash(hash_raw).0
    }

    /// A signed package.
    pub fn package(&self, context: RefineContext, items: Vec<WorkItem>) -> Result<WorkPackage> {
        let mut package = unsigned(self.host, self.authorizer(), context, items)?;
        let token =
            authorizer::sign(&package.encode(), &self.key).map_err(anyhow::Error::from).context("signing a package")?;
        package.authorization = token.to_vec().into();
        Ok(package)
    }
}

/// How a package gets past a core's authorizer.
#[derive(Clone, Debug)]
pub(crate) enum Authorization {
    Signed(Box<Signer>),
    /// An authorizer that accepts any package, and the service that holds its code.
    Open {
        host: ServiceId,
        authorizer: Authorizer,
    },
}

impl Authorization {
    pub(super) fn package(&self, context: RefineContext, items: Vec<WorkItem>) -> Result<WorkPackage> {
        match self {
            Self::Signed(signer) => signer.package(context, items),
            Self::Open { host, authorizer } => unsigned(*host, authorizer.clone(), context, items),
        }
    }
}

fn unsigned(
    host: ServiceId,
    authorizer: Authorizer,
    context: RefineContext,
    items: Vec<WorkItem>,
) -> Result<WorkPackage> {
    let items = items.try_into().ok().context("too many items for one package")?;
    Ok(WorkPackage { authorization: Default::default(), auth_code_host: host, authorizer, context, items })
}
