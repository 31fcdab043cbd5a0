//! Blobs that `polkatool` links do what the committed ones do.

use host_sim::{Backend, Exit, Observe, RefineCase};
use jam_rollup_programs::{AUTHORIZER, SERVICE};
use jam_rollup_tests::command::{fixture, read_json, validate};
use program_build::{Guest, Polkatool, Toolchain};

#[test]
fn both_blobs_run_on_a_jam_host() {
    let (Ok(toolchain), Ok(polkatool)) = (Toolchain::find(), Polkatool::find()) else {
        testkit::require("polkatool 0.30.0, or a compiler with rust-src,".into());
        return;
    };
    let folder = tempfile::tempdir().unwrap();
    let verdict = validate(
        "--mode execute --chain {} --export {}",
        &[&fixture("demo/rollup.json"), &folder.path(), &fixture("demo/witness")],
    );
    assert_eq!(verdict["status"], "valid");
    let exported = folder.path().join(format!("{}.refine.json", verdict["packages"][0]["first"]));
    let mut case = RefineCase::from_json(&read_json(&exported)).unwrap();
    let expected = case.run(Backend::Auto, Observe::default()).unwrap();

    // The new code stands under the old hashes, so that the package and its signature stay the same.
    for (guest, committed) in [(Guest::Authorizer, AUTHORIZER), (Guest::Service, SERVICE)] {
        let blob = polkatool.link(guest, &toolchain.build(guest).unwrap(), "linked by polkatool").unwrap();
        *case.preimages.values_mut().find(|code| code[..] == *committed).unwrap() = blob.into();
    }
    let found = case.run(Backend::Auto, Observe::default()).unwrap();
    assert!(matches!(found.items[0].exit, Exit::Halt(_)));
    assert_eq!(found.authorization.exit, expected.authorization.exit);
    assert_eq!(found.items[0].exit, expected.items[0].exit);
    assert_eq!(found.exports, expected.exports);
}
