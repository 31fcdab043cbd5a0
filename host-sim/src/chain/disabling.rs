//! Polkadot's policy for disabling offenders. The Gray Paper leaves this to staking.

use std::collections::BTreeMap;

use jam_codec::{Decode, Encode};
use jam_types::{ProtocolParameters, Slot, ValIndex};

/// A day at full size, as on Polkadot.
const EPOCHS_PER_ERA: Slot = 24;

/// What a validator did wrong, from the least severe offence to the most severe.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub enum Offence {
    /// It voted against a valid report.
    VotedAgainstValid,
    /// It voted for an invalid report.
    VotedForInvalid,
    /// It guaranteed an invalid report.
    GuaranteedInvalid,
}

impl Offence {
    /// The part of its stake that the offender loses.
    pub fn slash_percent(self) -> u8 {
        match self {
            Self::VotedAgainstValid => 0,
            Self::VotedForInvalid => 2,
            Self::GuaranteedInvalid => 100,
        }
    }
}

/// The disabled validators, each with its most severe offence and the slot from which it is enabled again.
#[derive(Clone, Default, Encode, Decode)]
pub(super) struct Disabling(BTreeMap<ValIndex, (Offence, Slot)>);

impl Disabling {
    pub(super) fn is_disabled(&self, validator: ValIndex) -> bool {
        self.0.contains_key(&validator)
    }

    pub(super) fn list(&self) -> Vec<(ValIndex, Offence)> {
        self.0.iter().map(|(&validator, &(offence, _))| (validator, offence)).collect()
    }

    /// `validator`, or the first after it that is enabled.
    pub(super) fn next_enabled(&self, validator: ValIndex, p: &ProtocolParameters) -> ValIndex {
        (validator..p.val_count).chain(0..validator).find(|&next| !self.is_disabled(next)).unwrap_or(validator)
    }

    /// Disables `validator` for an era. If a third would then be disabled, the one with the least severe offence is
    /// enabled again and returned.
    pub(super) fn disable(
        &mut self,
        validator: ValIndex,
        offence: Offence,
        slot: Slot,
        p: &ProtocolParameters,
    ) -> Option<ValIndex> {
        let most_severe = self.0.get(&validator).map_or(offence, |&(earlier, _)| offence.max(earlier));
        self.0.insert(validator, (most_severe, slot.saturating_add(p.epoch_period.saturating_mul(EPOCHS_PER_ERA))));
        let least_severe = self.0.iter().min_by_key(|(_, entry)| **entry).map(|(&least_severe, _)| least_severe);
        let enabled = least_severe.filter(|_| 3 * self.0.len() >= p.val_count.into())?;
        self.0.remove(&enabled);
        Some(enabled)
    }

    /// Enables those whose era is over, and returns them.
    pub(super) fn expire(&mut self, slot: Slot) -> Vec<ValIndex> {
        self.0.extract_if(.., |_, (_, until)| *until <= slot).map(|(validator, _)| validator).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::{Offence::*, *};

    const FULL: ProtocolParameters = ProtocolParameters::full();

    #[test]
    fn fewer_than_a_third_are_disabled_and_the_least_severe_are_enabled_first() {
        let mut disabling = Disabling::default();
        for validator in 0..340 {
            let offence = match validator {
                7 => VotedAgainstValid,
                9 => VotedForInvalid,
                _ => GuaranteedInvalid,
            };
            assert_eq!(disabling.disable(validator, offence, 1, &FULL), None);
        }
        assert_eq!(disabling.disable(500, GuaranteedInvalid, 2, &FULL), Some(7));
        assert_eq!(disabling.disable(501, VotedAgainstValid, 2, &FULL), Some(501));
        assert_eq!(disabling.disable(502, GuaranteedInvalid, 2, &FULL), Some(9));
        assert_eq!(
            disabling.disable(503, GuaranteedInvalid, 2, &FULL),
            Some(0),
            "among equals, the one disabled first"
        );
        assert_eq!(disabling.list().len(), 340);
    }

    #[test]
    fn disabling_lasts_an_era_and_keeps_the_most_severe_offence() {
        let mut disabling = Disabling::default();
        disabling.disable(1022, GuaranteedInvalid, 10, &FULL);
        disabling.disable(1022, VotedAgainstValid, 20, &FULL);
        assert_eq!(disabling.list(), [(1022, GuaranteedInvalid)]);
        assert_eq!(disabling.next_enabled(1022, &FULL), 0);
        assert!(disabling.expire(14_419).is_empty());
        assert_eq!(disabling.expire(14_420), [1022]);
        assert_eq!([GuaranteedInvalid, VotedForInvalid, VotedAgainstValid].map(Offence::slash_percent), [100, 2, 0]);
    }
}
