//! Natives on whole records of FASTQ files.

use crate::format::fastq;
use crate::ir::natives;

natives! {
    /// What `text` lacks to be whole lines.
    MISSING_LINE_END: Pure missing_line_end(text: &[u8]) -> &[u8];
    /// Whether `--subsample` takes the record of this number.
    IS_SAMPLED: Pure is_sampled(number: i64) -> bool;
    /// A mate's `header`, with the name that it shares with the `other`. Mappers know mates only by that.
    MATE_HEADER: Pure mate_header(header: &[u8], other: &[u8], out: &mut Vec<u8>);
}

fn missing_line_end(text: &[u8]) -> &[u8] {
    if text.ends_with(b"\n") { &text[..0] } else { b"\n" }
}

fn is_sampled(number: i64) -> bool {
    number % 10 == 1 && number <= 250_000
}

fn mate_header(header: &[u8], other: &[u8], out: &mut Vec<u8>) {
    let name = fastq::name(header);
    fastq::shared_name(header, other)
        .unwrap_or([name, &[]])
        .iter()
        .for_each(|part| out.extend_from_slice(part));
    out.extend_from_slice(&header[name.len()..]);
}
