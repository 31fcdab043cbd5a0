//! The embedded chain: our programs on it, and the records that the tools keep in its state folder.

use std::path::Path;

use bytes::Bytes;
use host_sim::{Config, LocalNode, NewService, Simulator};
use jam_rollup_service::{Hash, MIN_ITEM_GAS, MIN_MEMO_GAS, wire::Key};
use jam_std_common::hash_raw;
use jam_types::ServiceId;

use super::{Jam, Service};
use crate::failure::{Context, Result};

/// Our service's id on a simulated chain.
pub const SERVICE: ServiceId = 127;

/// What a command will do with a state folder.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Access {
    /// Read its last commit, even while another process writes to it.
    Read,
    /// Send packages to a chain that is there.
    Continue,
    /// The same, starting a chain if there is none.
    Create,
}

/// A service with our minimum gas, and exactly the balance that its code needs.
pub(super) fn new_service(id: Option<ServiceId>, code: Bytes) -> NewService {
    // B_S, and the storage deposit of one preimage request.
    let balance = 100 + 2 * 10 + 81 + code.len() as u64;
    NewService { id, code, balance, min_item_gas: MIN_ITEM_GAS, min_memo_gas: MIN_MEMO_GAS }
}

/// Puts this release's programs on a simulated chain. The service's replaces that of an earlier release. An earlier
/// authorizer stays, since rollups are bound to it.
pub(super) fn install(sim: &mut Simulator) -> Result<()> {
    let code = Bytes::from_static(jam_rollup_programs::SERVICE);
    let mut changed = true;
    match sim.best().service(SERVICE)? {
        Some(service) if service.code_hash.0 == hash_raw(&code) => changed = false,
        Some(_) => {
            sim.set_code(SERVICE, code)?;
            sim.set_min_gas(SERVICE, MIN_ITEM_GAS, MIN_MEMO_GAS)?;
        }
        None => drop(sim.create_service(new_service(Some(SERVICE), code))?),
    }

    let authorizer = Bytes::from_static(jam_rollup_programs::AUTHORIZER);
    for host in SERVICE + 1.. {
        match sim.best().service(host)? {
            Some(service) if service.code_hash.0 == hash_raw(&authorizer) => break,
            Some(_) => {}
            None => {
                sim.create_service(new_service(Some(host), authorizer))?;
                changed = true;
                break;
            }
        }
    }

    if changed {
        // Code is looked up at a final block.
        let slot = sim.author_block()?.block.slot;
        while sim.finalized_block().slot < slot {
            sim.author_block()?;
        }
    }
    Ok(())
}

impl Service {
    /// Our service on a simulator, which gets this release's programs.
    pub async fn embedded(mut sim: Simulator) -> Result<Self> {
        install(&mut sim)?;
        Self::open(Jam::embedded(LocalNode::new(sim)), SERVICE).await
    }

    /// Our service on a new chain in memory. Nothing can be audited or proved later, so nothing is kept for that.
    pub(crate) async fn transient(config: Config) -> Result<Self> {
        Self::embedded(Simulator::new(Config { keep_yields: false, bundle_bytes: 0, ..config })?).await
    }

    /// Our service on the chain in a state folder, or on a new one in memory. Nothing is written until a commit.
    pub(crate) async fn local(folder: Option<&Path>, access: Access) -> Result<Self> {
        let config = Config::default();
        let sim = match (folder, access) {
            (None, _) => return Self::transient(config).await,
            (Some(folder), Access::Create) => Simulator::open(folder, config)?,
            (Some(folder), Access::Continue) => Simulator::open_existing(folder, config)?,
            (Some(folder), Access::Read) => Simulator::open_read_only(folder, config)?,
        };
        match access {
            Access::Read => Self::open(Jam::embedded(LocalNode::new(sim)), SERVICE).await,
            Access::Continue | Access::Create => Self::embedded(sim).await,
        }
    }

    /// Every id with an account. Only an embedded chain can list them, and it reads all the service's storage.
    pub(crate) fn ids(&self) -> Result<Vec<Hash>> {
        let node = self.jam.local().context("a remote node cannot list rollups: name one with --rollup")?;
        let storage = node.read(|sim| sim.finalized().storage(self.deployment.service))?;
        let mut ids: Vec<_> = storage.iter().filter_map(|(key, _)| Key::account_id(key)).collect();
        ids.sort_unstable();
        Ok(ids)
    }

    /// The rollup that this state folder continues for a chain.
    pub fn rollup_of_chain(&self, chain_id: u64) -> Result<Option<Hash>> {
        self.jam.user_record(&chain_key(chain_id))
    }

    pub(crate) fn set_rollup_of_chain(&self, chain_id: u64, id: &Hash) {
        self.jam.set_user_record(&chain_key(chain_id), id);
    }

    /// The hash of a block that was validated through this state folder, however long ago it left the window.
    pub(crate) fn remembered_hash(&self, id: &Hash, number: u64) -> Result<Option<Hash>> {
        self.jam.user_record(&hash_key(id, number))
    }

    pub(crate) fn remember_hash(&self, id: &Hash, number: u64, hash: &Hash) {
        self.jam.set_user_record(&hash_key(id, number), hash);
    }
}

// The keys of records start with the version of their format.
fn chain_key(chain_id: u64) -> Vec<u8> {
    [&b"1/chain/"[..], &chain_id.to_be_bytes()].concat()
}

fn hash_key(id: &Hash, number: u64) -> Vec<u8> {
    [&b"1/hash/"[..], id, &number.to_be_bytes()].concat()
}

impl Jam {
    fn user_record(&self, key: &[u8]) -> Result<Option<Hash>> {
        let Some(node) = self.local() else { return Ok(None) };
        let value = node.read(|sim| sim.user_get(key))?;
        value
            .map(|value| Hash::try_from(&value[..]).ok().context("the state folder holds a damaged record"))
            .transpose()
    }

    fn set_user_record(&self, key: &[u8], value: &Hash) {
        if let Some(node) = self.local() {
            node.with(|sim| sim.user_put(key, Bytes::copy_from_slice(value)));
        }
    }
}
