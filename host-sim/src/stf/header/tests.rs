//! Public blocks with one fault each. They are sealed again, so that only the check for that fault can refuse them.

use std::fs;

use jam_std_common::{SecretKeyset, bandersnatch::Message};

use super::*;
use crate::format::Trace;

type Alter = fn(&mut Header, &mut Extrinsic);

/// The refusal, if any, of the first public block that is `wanted`, once it is altered.
fn refusal(wanted: fn(&Header, &Extrinsic) -> bool, alter: Alter) -> Option<Result<(), &'static str>> {
    let (p, folder) = (&ProtocolParameters::tiny(), testkit::shared("jam/vectors/traces/preimages")?);
    let read = |number| Trace::decode(p, &fs::read(folder.join(format!("{number:08}.bin"))).unwrap()).unwrap();
    let mut steps = (1..=15).map(read).map(|trace| (trace.header, trace.step.unwrap(), trace.after));
    let (mut header, (before, mut xt), after) = steps.find(|(header, (_, xt), _)| wanted(header, xt)).unwrap();

    let (hash, sealing) = (header.extrinsic_hash, Safrole::read(&after, p).unwrap());
    alter(&mut header, &mut xt);
    if header.extrinsic_hash == hash {
        header.extrinsic_hash = xt.hash();
    }
    let message = Message::FallbackSeal(sealing.entropy[3].into());
    header.seal = SecretKeyset::trivial(header.author.into()).bandersnatch.vrf_sign(&message, &header.unsealed());

    let (parent, mut safrole) = (before.system(p).unwrap(), Safrole::read(&before, p).unwrap());
    Some(import(p, (&parent, before.root), &mut safrole, &header, &xt).map_err(|error| match error {
        Error::Block(fault) => fault,
        other => panic!("{other}"),
    }))
}

fn assert_refusals(wanted: fn(&Header, &Extrinsic) -> bool, cases: &[(Alter, &str)]) {
    let Some(unaltered) = refusal(wanted, |_, _| {}) else { return };
    assert_eq!(unaltered, Ok(()));
    for &(alter, fault) in cases {
        assert_eq!(refusal(wanted, alter), Some(Err(fault)));
    }
}

#[test]
fn a_faulty_header_is_refused() {
    assert_refusals(
        |header, _| header.slot == 2,
        &[
            (|header, _| header.parent[0] ^= 1, "its parent is not the last block"),
            (|header, _| header.parent_state_root[0] ^= 1, "it names another parent state root"),
            (|header, _| header.slot -= 1, "its slot is not after its parent's"),
            (|header, _| header.extrinsic_hash[0] ^= 1, "its extrinsic does not have the header's hash"),
            (|header, _| header.offenders_mark.push(Public::default()), "its offenders mark is wrong"),
            (|header, _| header.tickets_mark = Some(Vec::new()), "its tickets mark is wrong"),
            (|header, _| header.author = 6, "its author does not exist"),
            (|header, _| header.author = (header.author + 1) % 6, "the slot is not its author's"),
            (|header, _| header.entropy_source.0[40] ^= 1, "its entropy source is invalid"),
        ],
    );
    assert_refusals(
        |header, _| header.epoch_mark.is_some(),
        &[
            (|header, _| header.epoch_mark = None, "its epoch mark is wrong"),
            (|header, _| header.epoch_mark.as_mut().unwrap().validators.swap(0, 1), "its epoch mark is wrong"),
        ],
    );
}

#[test]
fn a_faulty_assurance_is_refused() {
    assert_refusals(
        |_, xt| xt.assurances.len() > 1,
        &[
            (|_, xt| xt.assurances.swap(0, 1), "its assurances are out of order"),
            (|_, xt| xt.assurances[0].cores[0] |= 4, "it assures a core that has no report"),
            (|_, xt| xt.assurances[0].anchor[0] ^= 1, "an assurance is not anchored at its parent"),
            (|_, xt| xt.assurances.last_mut().unwrap().validator = 6, "an assurer does not exist"),
            (|_, xt| xt.assurances[0].signature = xt.assurances[1].signature, "an assurance's signature is invalid"),
        ],
    );
}
