//! What the command line can ask of a run.

use std::sync::Arc;

use crate::lang::kaon::natives::Filter;

pub const MAX_ENTRIES: usize = 50_000_000;

#[derive(Clone)]
pub struct Options {
    /// Each name with its value. A declared variable that is left out has its default.
    pub variables: Vec<(String, String)>,
    pub filter: Arc<Filter>,
    /// The properties to print, if not all.
    pub show: Option<Vec<String>>,
    pub format: Format,
    pub column_separator: String,
    /// Actions and commands are reported on stderr.
    pub log: bool,
    /// The bytes of all values are counted, which takes a pass over them.
    pub stats: bool,
    /// How many commands may run at once.
    pub jobs: Option<usize>,
    pub max_entries: usize,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            variables: Vec::new(),
            filter: Arc::default(),
            show: None,
            format: Format::default(),
            column_separator: " ".into(),
            log: false,
            stats: false,
            jobs: None,
            max_entries: MAX_ENTRIES,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Format {
    #[default]
    HeadlessTable,
    Table,
    Json,
    Schema,
}
