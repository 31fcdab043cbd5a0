//! Authoring real blocks, which any JAM node can import.

use std::sync::Arc;

use jam_std_common::{SecretKeyset, bandersnatch::Message, ed25519};
use jam_types::{CoreIndex, Hash, OpaqueValKeyset, ProtocolParameters, Slot, ValIndex};

use crate::{
    Error, Result,
    format::{Assurance, Extrinsic, Header},
    state::{
        State,
        safrole::{KeySets, Safrole, Sealers},
    },
};

/// The validators' keys: those of JIP-5, as in the public traces. Anybody can derive them.
pub(super) struct Keyring {
    secret: Vec<SecretKeyset>,
    pub(super) public: KeySets,
}

/// A block whose author and entropy are settled, and whose extrinsic is not.
pub(super) struct Unsealed {
    header: Header,
    /// After the block.
    pub(super) safrole: Safrole,
}

pub(super) struct Sealed {
    pub(super) header: Header,
    pub(super) extrinsic: Extrinsic,
    pub(super) safrole: Safrole,
}

impl Keyring {
    pub(super) fn new(count: ValIndex) -> Self {
        let secret: Vec<_> = (0..count.into()).map(SecretKeyset::trivial).collect();
        let public = secret.iter().map(|keys| OpaqueValKeyset {
            bandersnatch: keys.bandersnatch.public().into(),
            ed25519: keys.ed25519.public().into(),
            ..OpaqueValKeyset::default()
        });
        Self { public: Arc::new(public.collect()), secret }
    }

    pub(super) fn ed25519(&self, validator: ValIndex) -> &ed25519::Secret {
        &self.secret[usize::from(validator)].ed25519
    }

    /// Starts the child of `parent`. Accumulation needs its entropy, which does not depend on the rest of the header.
    pub(super) fn begin(
        &self,
        p: &ProtocolParameters,
        parent: &State,
        safrole: &Safrole,
        slot: Slot,
    ) -> Result<Unsealed> {
        let mut safrole = safrole.clone();
        let marks = safrole.advance(p, parent.slot, slot, |key| parent.disputes.offenders.contains(key))?;
        // No validator sends tickets, so every epoch falls back on keys.
        let author = match &safrole.sealers {
            Sealers::Keys(keys) if safrole.active == self.public => {
                self.public.iter().position(|own| own.bandersnatch == keys[slot as usize % keys.len()])
            }
            _ => None,
        };
        let author = author.ok_or(Error::Traced("seal for validators that a service has designated"))?;
        let key = &self.secret[author].bandersnatch;
        let output = key.vrf_output(&seal_message(safrole.entropy));
        let entropy_source = key.vrf_sign(&Message::Entropy(output.0.into()), &[]);
        safrole.add_entropy(&entropy_source);
        let header =
            Header { epoch_mark: marks.epoch, author: author as ValIndex, entropy_source, ..Header::empty(slot) };
        Ok(Unsealed { header, safrole })
    }

    /// Adds every validator's assurance of the `assured` cores, and seals the block.
    pub(super) fn seal(
        &self,
        p: &ProtocolParameters,
        Unsealed { mut header, safrole }: Unsealed,
        parent: &super::Block,
        mut extrinsic: Extrinsic,
        assured: impl Iterator<Item = CoreIndex>,
    ) -> Sealed {
        let mut cores = vec![0u8; p.core_count.div_ceil(8).into()];
        assured.for_each(|core| cores[usize::from(core / 8)] |= 1 << (core % 8));
        if cores.iter().any(|&byte| byte != 0) {
            let message = Assurance::message(parent.hash, &cores);
            extrinsic.assurances.extend((0..p.val_count).map(|validator| Assurance {
                anchor: parent.hash,
                cores: cores.clone(),
                validator,
                signature: self.ed25519(validator).sign(&message),
            }));
        }
        (header.parent, header.parent_state_root) = (parent.hash, parent.state_root);
        header.extrinsic_hash = extrinsic.hash();
        let key = &self.secret[usize::from(header.author)].bandersnatch;
        header.seal = key.vrf_sign(&seal_message(safrole.entropy), &header.unsealed());
        Sealed { header, extrinsic, safrole }
    }
}

fn seal_message(entropy: [Hash; 4]) -> Message {
    Message::FallbackSeal(entropy[3].into())
}
