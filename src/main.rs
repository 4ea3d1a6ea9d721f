//! The `saddlery` program.

fn main() -> std::process::ExitCode {
    saddlery::run_command_line()
}
