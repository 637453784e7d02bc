#[global_allocator]
static ALLOCATOR: recmill::Allocator = recmill::Allocator::FOR_COMMAND_LINE;

fn main() -> std::process::ExitCode {
    recmill::run_command_line(std::env::args_os())
}
