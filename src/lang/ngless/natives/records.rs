//! Natives on whole records of FASTQ files.

use crate::ir::natives;

natives! {
    /// What `text` lacks to be whole lines.
    MISSING_LINE_END: Pure missing_line_end(text: &[u8]) -> &[u8];
    /// Whether `--subsample` takes the record of this number.
    IS_SAMPLED: Pure is_sampled(number: i64) -> bool;
}

fn missing_line_end(text: &[u8]) -> &[u8] {
    if text.ends_with(b"\n") { &text[..0] } else { b"\n" }
}

fn is_sampled(number: i64) -> bool {
    number % 10 == 1 && number <= 250_000
}
