//! Running the command as a user would.

use std::{
    env,
    ffi::OsStr,
    fs::{self, File},
    io::Read,
    path::{Path, PathBuf},
    process::Command,
};

use serde_json::Value;

/// The command, with no key in its environment. It keeps its journal of payments in the build folder.
pub fn command() -> Command {
    let test = env::current_exe().expect("a test has a path");
    let beside = test.ancestors().skip(1).map(|folder| folder.join("jam-rollup-under-test")).find(|it| it.exists());
    let program = beside.expect("cargo builds a package's binaries for its tests");
    let mut command = Command::new(&program);
    command.env("XDG_STATE_HOME", program.with_file_name("user-state"));
    command.env_remove("JAM_ROLLUP_KEY").env_remove("JAM_ROLLUP_KEYSTORE_PASSWORD");
    command
}

/// How a command ended.
#[derive(Clone, Debug)]
pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    /// Runs a prepared command to its end.
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().expect("the command starts");
        let text = |bytes: Vec<u8>| String::from_utf8(bytes).expect("the command writes UTF-8");
        let (stdout, stderr) = (text(output.stdout), text(output.stderr));
        Self { code: output.status.code().unwrap_or_else(|| panic!("killed by a signal: {stderr}")), stdout, stderr }
    }

    /// Standard output as JSON, of a command that must have exited with `code`.
    #[track_caller]
    pub fn json(&self, code: i32) -> Value {
        assert_eq!(self.code, code, "{}\n{}", self.stdout, self.stderr);
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {}", self.stdout))
    }

    /// Asserts that the command failed with exit status 2, and said `words`.
    #[track_caller]
    pub fn assert_error(&self, words: &str) {
        assert_eq!(self.code, 2, "{}\n{}", self.stdout, self.stderr);
        assert!(self.stderr.contains(words), "no `{words}` in: {}", self.stderr);
    }
}

/// Runs the command: the words of `line`, in which each `{}` stands for the next of `values`.
pub fn jam_rollup(line: &str, values: &[&dyn AsRef<OsStr>]) -> Ran {
    Ran::of(&mut prepare(line, values))
}

/// The command for [`jam_rollup`], not yet started.
pub fn prepare(line: &str, values: &[&dyn AsRef<OsStr>]) -> Command {
    let mut values = values.iter();
    let mut command = command();
    for word in line.split_whitespace() {
        command.arg(if word == "{}" { values.next().expect("a value for each {}").as_ref() } else { word.as_ref() });
    }
    command.args(values.map(|value| value.as_ref()));
    command
}

/// Runs `validate --json`, and gives the object, whose status must agree with the exit status. Values beyond the
/// `{}` of `line` are further sources.
#[track_caller]
pub fn validate(line: &str, values: &[&dyn AsRef<OsStr>]) -> Value {
    let ran = jam_rollup(&format!("validate --json {line}"), values);
    let verdict = ran.json(ran.code);
    assert_eq!(verdict["status"], ["valid", "invalid", "unusable"][ran.code as usize]);
    assert_eq!(verdict["fault"].is_null(), ran.code == 0);
    verdict
}

/// Asserts a verdict's status, the kind and block of its fault, and the last block that was validated.
#[track_caller]
pub fn assert_fault(verdict: &Value, status: &str, kind: &str, block: u64, last: Option<u64>) {
    let found = (&verdict["status"], &verdict["fault"]["kind"], &verdict["fault"]["block"]);
    assert_eq!(found, (&status.into(), &kind.into(), &block.into()), "{verdict:#}");
    assert_eq!(verdict["validated"]["last"].as_u64(), last, "{verdict:#}");
}

/// A path under our own fixture chains.
pub fn fixture(path: &str) -> PathBuf {
    testkit::root().join("fixtures/chains").join(path)
}

/// The files under `folder/CHAIN` that are named for a block, with their chain and number, in order.
pub fn numbered_files(folder: &Path) -> Vec<(String, u64, PathBuf)> {
    let entries = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let describe = |path: PathBuf| {
        let number = path.file_name()?.to_str()?.trim_end_matches(".gz").strip_suffix(".json")?.parse().ok()?;
        Some((path.parent()?.file_name()?.to_str()?.to_owned(), number, path))
    };
    let mut files: Vec<_> = entries(folder).flat_map(|chain| entries(&chain)).filter_map(describe).collect();
    files.sort();
    files
}

/// A JSON file, gzipped if its name says so.
pub fn read_json(path: &Path) -> Value {
    let mut file: Box<dyn Read> = Box::new(File::open(path).unwrap_or_else(|it| panic!("{}: {it}", path.display())));
    if path.extension().is_some_and(|it| it == "gz") {
        file = Box::new(flate2::read::GzDecoder::new(file));
    }
    let mut text = String::new();
    file.read_to_string(&mut text).expect("the file is text");
    serde_json::from_str(&text).expect("the file is JSON")
}

/// Writes JSON into a folder, and gives the file's path.
pub fn write_json(folder: impl AsRef<Path>, name: &str, json: &Value) -> PathBuf {
    let path = folder.as_ref().join(name);
    fs::write(&path, json.to_string()).expect("the folder can be written");
    path
}
