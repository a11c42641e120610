//! The `rbsim` command.

fn main() -> std::process::ExitCode {
    rbsim::__main()
}
