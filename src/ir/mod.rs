//! The register IR that every language lowers to.
//!
//! A front-end emits [`Op`]s through a [`Builder`]. Finishing it verifies the code, runs the passes
//! and plans how the [`Program`] may use threads.

mod batching;
mod builder;
mod native;
mod op;
mod operand;
mod passes;
mod plan;
mod print;
mod program;
mod registers;
mod state;
mod verify;

pub use batching::{Batching, Role, Stage};
pub use builder::Builder;
pub(crate) use native::natives;
pub use native::{
    Args, Call, Context, Entrances, InputFile, Native, Param, Progress, Purity, Results, Returns, Workspace,
    for_rows, too_long,
};
pub use op::{Align, Cond, IntRange, Oddities, Op, Pick, Piece};
pub use operand::{Bank, Dyn, Int, Label, Num, Operands, Reg, Register, Text};
pub use plan::{Parallel, Plan};
pub use program::{Carry, Initial, Program, Scout};
pub use registers::{Columns, Holder, Registers};
pub use state::{AnyState, Detail, Parcel, Slot, State, States, from_saved, to_saved};
