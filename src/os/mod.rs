//! The only room that knows Unix: children, temporary files, signals, locks and file identity.

pub mod atomic;
mod capacity;
mod child;
mod clock;
mod cores;
mod drain;
mod file;
pub mod interrupt;
pub mod lock;
pub mod memory;
pub mod pipe;
mod processes;
mod shared_lock;
mod stdio;
mod temp;
mod utility;

pub use capacity::{allow_open_files, memory_capacity};
pub use child::{Child, Invocation, died_of_closed_pipe};
pub use clock::{process_time, thread_time};
pub use cores::spawn_beside;
pub use file::{
    Access, allows, close, identity, may_write, modified, open, own_path, pipe_identity, read_at, resolve,
    str_of, symlink, write,
};
pub use processes::feeds_a_pipe;
pub use shared_lock::SharedLock;
pub use stdio::{
    has_stdout_lost_reader, is_descriptor, open_descriptor, screen_size, stderr, stdin, stdout, take_turns,
};
pub use temp::Temp;
