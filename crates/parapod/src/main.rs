//! The `parapod` command.

fn main() -> std::process::ExitCode {
    parapod::command(std::env::args_os())
}
