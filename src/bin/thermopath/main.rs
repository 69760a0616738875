//! The `thermopath` command.

fn main() -> std::process::ExitCode {
    thermopath::cli::run(std::env::args_os()).into()
}
