//! Runs the parts of a file as Slurm tasks, and joins their output in order.
use super::Flags;
pub(super) fn run(_: &Flags, _: &[std::ffi::OsString], _: bool) -> crate::diagnostic::Result<()> { todo!() }
