//! The `jam-rollup` command.

fn main() -> std::process::ExitCode {
    jam_rollup::run(std::env::args_os())
}
