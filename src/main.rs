fn main() -> std::process::ExitCode {
    recmill::run_command_line(std::env::args_os())
}
