//! Data on its way into a shell command.

use crate::diagnostic::Result;
use crate::ir::natives;
use crate::jobs::shell::{self, Marked, Quoting, Shell};

natives! {
    /// `data`, made literal for the kind of place that `quoting` stands for.
    QUOTE: Pure quote(data: &[u8], quoting: i64, out: &mut Vec<u8>) -> Result<()>;
    /// `data`, fit to stand among marked text.
    ESCAPE: Pure escape(data: &[u8], out: &mut Vec<u8>);
    /// `text` without its marks.
    UNMARK: Pure unmark(text: &[u8], out: &mut Vec<u8>);
    /// The bash command that `text` stands for, in which the author's bytes are marked.
    RENDER: Pure render(text: &[u8], out: &mut Vec<u8>) -> Result<()>;
}

fn quote(data: &[u8], quoting: i64, out: &mut Vec<u8>) -> Result<()> {
    Quoting::from_code(quoting).write(data, out)
}

fn escape(data: &[u8], out: &mut Vec<u8>) {
    shell::mark(data, |byte| byte == shell::MARK, out);
}

fn unmark(text: &[u8], out: &mut Vec<u8>) {
    out.extend(shell::units(text).map(|(byte, _)| byte));
}

fn render(text: &[u8], out: &mut Vec<u8>) -> Result<()> {
    shell::render(text, Marked::Typed, Shell::Bash, out)
}
