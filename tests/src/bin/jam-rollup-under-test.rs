//! The `jam-rollup` command. Cargo builds a binary only for the tests of its own package.

fn main() -> std::process::ExitCode {
    jam_rollup::run(std::env::args_os())
}
