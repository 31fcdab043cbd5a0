//! The operator's guide, typed into a shell line by line.

use std::{
    env,
    fs::{self, File},
    io::{BufRead, BufReader, Write},
    os::unix::fs::symlink,
    path::{Path, PathBuf},
    process::{Child, ChildStdout, Command, Stdio},
};

use jam_rollup_fixtures::CHAIN_ID;
use jam_rollup_tests::{
    command::{command, fixture, jam_rollup, read_json},
    daemon::eventually,
    nodes::{Api, Chain, Replay},
};
use tempfile::tempdir;

struct Shell {
    bash: Child,
    stdout: BufReader<ChildStdout>,
    stderr: PathBuf,
}

impl Shell {
    /// A shell in `folder`, with the command on its path.
    fn start(folder: &Path) -> Self {
        symlink(command().get_program(), folder.join("jam-rollup")).unwrap();
        let stderr = folder.join("stderr");
        let mut bash = Command::new("bash")
            .current_dir(folder)
            .env("PATH", format!("{}:{}", folder.display(), env::var("PATH").unwrap()))
            .env_remove("JAM_ROLLUP_KEY")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(File::create(&stderr).unwrap())
            .spawn()
            .unwrap();
        let mut shell = Self { stdout: BufReader::new(bash.stdout.take().unwrap()), bash, stderr };
        shell.run("set -o pipefail -o nounset; trap 'kill $(jobs -p) 2>/dev/null; wait' EXIT");
        shell
    }

    fn run(&mut self, line: &str) {
        writeln!(self.bash.stdin.as_ref().unwrap(), "{line}\nprintf '\\nstatus %d\\n' $?").unwrap();
        let status = (&mut self.stdout).lines().find_map(|it| Some(it.ok()?.strip_prefix("status ")?.to_owned()));
        assert_eq!(status.as_deref(), Some("0"), "{line}\n{}", self.log());
    }

    /// Starts a daemon, and waits as its user would, until its log says `ready`.
    fn run_until(&mut self, line: &str, ready: &str) {
        let start = self.log().len();
        self.run(line);
        let news = || self.log().split_off(start);
        eventually(news, || {
            assert!(!news().contains("stopped") && !news().contains("error: "), "{line}\n{}", news());
            news().contains(ready).then_some(())
        });
    }

    fn log(&self) -> String {
        fs::read_to_string(&self.stderr).unwrap()
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        drop(self.bash.stdin.take());
        self.bash.wait().ok();
    }
}

#[test]
fn every_step_works_as_written() {
    let guide = fs::read_to_string(testkit::root().join("docs/operating.md")).unwrap();
    let (node, folder) =
        (Replay::start(&Chain::synthetic(CHAIN_ID, 99), &[Api::RethWitness, Api::Proofs]), tempdir().unwrap());
    let toml = guide.split("```toml\n").nth(1).and_then(|rest| rest.split("```").next()).unwrap();
    fs::write(folder.path().join("follow.toml"), toml).unwrap();
    fs::copy(fixture("demo/rollup.json"), folder.path().join("rollup.json")).unwrap();
    let mut head = 20;
    node.set_head(head);

    let mut shell = Shell::start(folder.path());
    for line in guide.lines().filter_map(|line| line.strip_prefix("    ")) {
        match line.split_whitespace().take(2).collect::<Vec<_>>()[..] {
            // `tests/shipping` runs this one.
            ["cargo", "install"] => {}
            // The reader's own values.
            ["export", value] if value.starts_with("NODE=") => shell.run(&format!("export NODE={}", node.url())),
            [value] if value.starts_with("FIRST=") => shell.run("FIRST=1"),
            ["jam-rollup", "node"] => shell.run_until(line, "serving JIP-2"),
            ["jam-rollup", "follow"] => {
                head += 5;
                node.set_head(head);
                shell.run_until(line, "package accumulated");
            }
            _ => shell.run(line),
        }
    }
    drop(shell);

    assert_eq!(read_json(&folder.path().join("proof.json"))["block"]["number"], 25);
    assert!(fs::read_to_string(folder.path().join("run.html")).unwrap().contains("<h1>Valid</h1>"));
    let status = jam_rollup("status --json --state {}", &[&folder.path().join("chain")]).json(0);
    let rollup = |state: &str| status["rollups"].as_array().unwrap().iter().find(|it| it["state"] == state).unwrap();
    let (old, new) = (rollup("closed"), rollup("active"));
    assert_eq!(
        (&old["b"], &old["successor"]["rollup"], &new["checkpoint"]["number"]),
        (&30.into(), &new["id"], &30.into())
    );
}
