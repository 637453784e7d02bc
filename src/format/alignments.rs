//! Files of alignments, which may be SAM or BAM.

use bstr::ByteSlice;

use super::bam;
use super::sam::Header;
use crate::diagnostic::{Error, Result};
use crate::io::Source;

/// How the alignments after a header are written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Text,
    /// Text whose lines end in CR LF.
    DosText,
    Bam,
}

/// Takes the header off the front of `source`, and adds it to `header`.
pub fn read_header(source: &mut Source, header: &mut Header, longest_line: usize) -> Result<Encoding> {
    let named = |name: &str, error: Error| error.context(name);
    if source.peek(4)?.starts_with(bam::MAGIC) {
        return bam::read_header(source, header).map(|()| Encoding::Bam).map_err(|e| named(source.name(), e));
    }
    let mut wanted = 1 << 16;
    loop {
        let head = source.peek(wanted)?;
        let (is_all, mut taken) = (head.len() < wanted, 0);
        for line in head.lines_with_terminator().take_while(|line| is_all || line.ends_with(b"\n")) {
            if !line.starts_with(b"@") && !line.trim().is_empty() {
                let encoding = if line.ends_with(b"\r\n") { Encoding::DosText } else { Encoding::Text };
                source.skip(taken);
                return Ok(encoding);
            }
            header.add_line(line);
            taken += line.len();
        }
        source.skip(taken);
        if is_all {
            return Ok(Encoding::Text);
        }
        if taken == 0 && wanted > longest_line {
            let error = Error::run(format_args!("a line is longer than the limit of {longest_line} bytes"));
            return Err(named(source.name(), error.help("--max-record raises the limit")));
        }
        wanted *= if taken == 0 { 2 } else { 1 };
    }
}
