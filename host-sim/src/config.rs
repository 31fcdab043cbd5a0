use jam_types::{ProtocolParameters, Slot};

use crate::{Backend, Error, Result};

/// The settings of one simulated chain.
#[derive(Clone, Debug)]
pub struct Config {
    /// JAM's constants. They belong to this chain alone: the process-wide ones of `jam-types` are never set.
    /// A chain that is opened again keeps those that it was created with.
    pub parameters: ProtocolParameters,
    /// How programs are executed.
    pub backend: Backend,
    /// How many blocks after a report's inclusion its audit ends. From 1 up, an invalid report is accumulated first.
    pub audit_delay: u32,
    /// How long exported segments are kept.
    pub segment_slots: Slot,
    /// Whether to keep every block's yields for [`yield_proof`](crate::Simulator::yield_proof).
    pub keep_yields: bool,
    /// How many bytes of audited bundles are kept for later audits. The newest bundle is always kept.
    pub bundle_bytes: u64,
}

impl Default for Config {
    fn default() -> Self {
        let parameters = ProtocolParameters::full();
        Self {
            parameters,
            backend: Backend::Auto,
            audit_delay: 0,
            segment_slots: 28 * 24 * 60 * 60 / Slot::from(parameters.slot_period_sec),
            keep_yields: true,
            bundle_bytes: 64 << 20,
        }
    }
}

impl Config {
    /// The two-core configuration of the public test vectors.
    pub fn tiny() -> Self {
        Self { parameters: ProtocolParameters::tiny(), ..Self::default() }
    }
}

pub(crate) fn check_parameters(p: &ProtocolParameters) -> Result<()> {
    if [p.core_count, p.rotation_period, p.auth_queue_len, p.auth_window, p.recent_block_count].contains(&0) {
        return Err(Error::Parameters("cores, the rotation period, queues, pools and history must not be empty"));
    }
    if u32::from(p.core_count) * 3 != u32::from(p.val_count) {
        return Err(Error::Parameters("there must be three validators for each core"));
    }
    p.validate().map_err(Error::Parameters)
}
