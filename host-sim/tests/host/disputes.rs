use host_sim::{Config, Dispute, Error, Offence, Simulator};
use jam_std_common::{WorkPackageStatus, WorkReport};

use crate::kit::*;

fn forge(report: &mut WorkReport) {
    report.results[0].result = Ok(b"fake".to_vec().into());
}

fn disputes(chain: &mut Simulator) -> Vec<Dispute> {
    settle(chain).into_iter().flat_map(|block| block.disputes).collect()
}

#[test]
fn an_invalid_report_is_accumulated_but_never_final_and_the_honest_package_follows() {
    let mut chain = chain(Config { audit_delay: 2, ..Config::default() });
    relay_value(&mut chain, b"old!");
    let (before, package) = (chain.best_block(), package(&chain, b"true"));
    chain.lie_with_accomplices(vec![5], forge);
    let report = chain.submit(0, &package, &[]).unwrap().hash();
    (0..3).for_each(|_| drop(chain.author_block().unwrap()));
    assert_eq!((last(chain.best()), last(chain.finalized())), (Some(*b"fake"), Some(*b"old!")));
    assert_eq!((chain.finalized_block(), chain.find_yield(RELAY, &hash(&package)).unwrap()), (before, None));
    assert!(chain.audit(report).unwrap().difference.unwrap().contains("results[0].result.ok"));

    let abandoned = chain.best_block().header_hash;
    let [dispute] = &disputes(&mut chain)[..] else { panic!("one dispute") };
    assert_eq!((dispute.report, dispute.valid, dispute.reverted_blocks, dispute.judges.len()), (report, false, 3, 683));
    let offences: Vec<_> = dispute.offenders.iter().map(|(_, offence)| *offence).collect();
    assert_eq!(offences, [Offence::GuaranteedInvalid, Offence::GuaranteedInvalid, Offence::VotedForInvalid]);
    assert_eq!(chain.disabled_validators().len(), 3);
    assert_eq!((chain.best().parent(), last(chain.best())), (Some(before), Some(*b"old!")));
    assert!(chain.at(abandoned).is_err() && matches!(status(&chain, &package), WorkPackageStatus::Failed(_)));

    chain.submit(0, &package, &[]).unwrap();
    assert!(disputes(&mut chain).is_empty());
    assert_eq!(last(chain.finalized()), Some(*b"true"));
    let slot = chain.find_yield(RELAY, &hash(&package)).unwrap().unwrap();
    assert!(crate::chain::leads_to_root(&chain.yield_proof(slot).unwrap()));
}

#[test]
fn a_disabled_validator_neither_authors_nor_opens_a_dispute_but_its_vote_counts() {
    let mut chain = chain(Config::tiny());
    relay_value(&mut chain, b"true");
    let report = chain.stored_reports().unwrap()[0];
    chain.raise_false_alarm(report, 0).unwrap();
    let dispute = disputes(&mut chain).remove(0);
    assert_eq!((dispute.valid, dispute.opened_by, dispute.reverted_blocks), (true, 0, 0));
    assert_eq!(chain.disabled_validators(), [(0, Offence::VotedAgainstValid)]);
    assert!((0..12).all(|_| chain.author_block().unwrap().author != 0));

    // It is among the guarantors of one core or the other, and a block with its guarantee would be refused.
    for core in [0, 1] {
        chain.submit(core, &package(&chain, &[core as u8; 4]), &[]).unwrap();
    }
    assert_eq!(chain.author_block().unwrap().reported.len(), 2);
    let report = chain.stored_reports().unwrap()[1];
    assert!(matches!(chain.raise_false_alarm(report, 0), Err(Error::Disabled(0))));
    chain.raise_false_alarm(report, 3).unwrap();
    assert!(disputes(&mut chain)[0].judges.contains(&0));

    chain.skip_slots(24 * 12).unwrap();
    assert!(chain.disabled_validators().is_empty());
}

#[test]
fn six_validators_survive_any_number_of_invalid_reports_under_the_cap() {
    let mut chain = chain(Config::tiny());
    for round in 0..12 {
        chain.set_audit_delay(round % 3);
        let (core, lied) = (round as u16 % 2, package(&chain, &[round as u8; 4]));
        chain.lie_about_next(forge);
        chain.submit(core, &lied, &[]).unwrap();
        let bystander = package(&chain, b"else");
        chain.submit(1 - core, &bystander, &[]).unwrap();
        assert_eq!(disputes(&mut chain).len(), 1);
        assert!(matches!(status(&chain, &bystander), WorkPackageStatus::Failed(_)));
        assert_eq!(chain.disabled_validators().len(), 1);
        chain.submit(core, &lied, &[]).unwrap();
        settle(&mut chain);
        assert_eq!(last(chain.finalized()), Some([round as u8; 4]));
    }
}
