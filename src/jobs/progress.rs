//! A count of finished commands, drawn on stderr if that is a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

pub fn counter(total: Option<usize>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => {
            (ProgressBar::new(total as u64), "{bar:30} {pos}/{len} commands done, {elapsed} {msg}")
        }
        None => (ProgressBar::no_length(), "{pos} commands done, {elapsed} {msg}"),
    };
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}
