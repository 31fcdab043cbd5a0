//! Tickets, which our own validators never send.

use ark_vrf::{reexports::ark_serialize::CanonicalDeserialize, suites::bandersnatch::AffinePoint};
use jam_std_common::SecretKeyset;

use super::*;

const TINY: &ProtocolParameters = &ProtocolParameters::tiny();

fn secret(validator: u16) -> bandersnatch::Secret {
    SecretKeyset::trivial(validator.into()).bandersnatch
}

fn safrole() -> Safrole {
    let keys = |index| OpaqueValKeyset { bandersnatch: secret(index).public().into(), ..OpaqueValKeyset::default() };
    Safrole::new(TINY, Arc::new((0..6).map(keys).collect()), [[0; 32], [1; 32], [2; 32], [3; 32]]).unwrap()
}

fn fault(result: Result<()>) -> &'static str {
    let Err(Error::Block(fault)) = result else { panic!("{result:?}") };
    fault
}

#[test]
fn only_proved_and_useful_tickets_are_taken() {
    let mut safrole = safrole();
    let point = |keys: &OpaqueValKeyset| AffinePoint::deserialize_compressed(&keys.bandersnatch[..]).unwrap();
    let (ring, points) = (ring::parameters(6).unwrap(), safrole.pending.iter().map(point).collect::<Vec<_>>());
    let prover = ring.prover(ring.prover_key(&points), 4);
    let sign = |attempt| secret(4).ring_vrf_sign(&Message::TicketSeal([2; 32].into(), attempt), &[], &prover);
    let mut tickets = [0, 1].map(|attempt| TicketEnvelope { attempt, signature: sign(attempt) });
    tickets.sort();
    let [low, high] = tickets.clone();

    let refusal = |slot, tickets: &[TicketEnvelope]| fault(safrole.clone().add_tickets(TINY, slot, tickets));
    assert_eq!(refusal(10, &tickets), "it has tickets after the contest has closed");
    assert_eq!(refusal(9, &vec![low.clone(); 4]), "it has too many tickets");
    assert_eq!(refusal(9, &[TicketEnvelope { attempt: 3, ..low.clone() }]), "a ticket has too high an attempt");
    assert_eq!(refusal(9, &[TicketEnvelope { attempt: 2, ..low.clone() }]), "a ticket's proof is invalid");
    assert_eq!(refusal(9, &[high.clone(), low.clone()]), "its tickets are out of order");

    let better =
        (0..12).map(|last| TicketBody { id: std::array::from_fn(|i| (i / 31 * last) as u8).into(), attempt: 0 });
    let mut full = Safrole { tickets: better.collect(), ..safrole.clone() };
    assert_eq!(fault(full.add_tickets(TINY, 9, &tickets)), "a ticket is not among the best");

    safrole.add_tickets(TINY, 9, &tickets).unwrap();
    assert_eq!(safrole.tickets, [low.body(), high.body()]);
    assert_eq!(fault(safrole.add_tickets(TINY, 9, &[high])), "it repeats a ticket");
}

#[test]
fn a_full_set_of_tickets_seals_the_next_epoch() {
    let message = |attempt| Message::TicketSeal([2; 32].into(), attempt);
    let ticket = |owner, attempt| TicketBody { id: secret(owner).vrf_output(&message(attempt)).0.into(), attempt };
    let mut owned: Vec<_> = (0..6).flat_map(|owner| [0, 1].map(|attempt| (ticket(owner, attempt), owner))).collect();
    owned.sort();
    let mut safrole = Safrole { tickets: owned.iter().map(|(ticket, _)| *ticket).collect(), ..safrole() };
    assert_eq!(safrole.advance(TINY, 8, 9, |_| false).unwrap().tickets, None);
    let order = [0, 11, 1, 10, 2, 9, 3, 8, 4, 7, 5, 6].map(|index| owned[index].0);
    assert_eq!(safrole.advance(TINY, 9, 10, |_| false).unwrap().tickets.unwrap(), order);

    let mut late = safrole.clone();
    late.advance(TINY, 10, 24, |_| false).unwrap();
    assert!(matches!(late.sealers, Sealers::Keys(_)));

    safrole.advance(TINY, 10, 13, |_| false).unwrap();
    let (TicketBody { attempt, .. }, owner) = owned[11];
    let sealed_by = |author| {
        let (key, message) = (secret(author), message(attempt));
        let entropy_source = key.vrf_sign(&Message::Entropy(key.vrf_output(&message).0.into()), &[]);
        let header = Header { author, entropy_source, ..Header::empty(13) };
        Header { seal: key.vrf_sign(&message, &header.unsealed()), ..header }
    };
    safrole.check_seal(&sealed_by(owner)).unwrap();
    assert_eq!(fault(safrole.check_seal(&sealed_by((owner + 1) % 6))), "its seal is not that of the slot's ticket");
}
