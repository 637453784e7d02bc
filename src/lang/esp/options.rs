//! What the command line can ask of a script.

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// The script runs on each line.
    pub each: bool,
    /// A list or set is printed an element a line.
    pub lines: bool,
    pub seed: Option<u64>,
}
