//! Files of alignments, which may be SAM or BAM.

use std::path::Path;
use std::sync::Arc;

use bstr::ByteSlice;

use super::census::{Census, Note};
use super::sam::{self, Field, Header, Line};
use super::{Framing, bam};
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
    if is_cram(source.peek(5)?) {
        let error = Error::run("this is CRAM, which is not read here");
        return Err(named(source.name(), error.help("only the main file of `samfile` may be CRAM")));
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
            if line.trim_end().contains(&b'\r') {
                let error = Error::run("its lines end in CR alone").help("convert it with `tr '\\r' '\\n'`");
                return Err(named(source.name(), error));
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

pub fn is_cram(head: &[u8]) -> bool {
    matches!(head, [b'C', b'R', b'A', b'M', 1..=4, ..])
}

/// The name of the format, if `head` is the start of a file of alignments.
pub fn format_of(head: &[u8]) -> Option<&'static str> {
    match head {
        _ if is_cram(head) => Some("CRAM"),
        _ if head.starts_with(bam::MAGIC) => Some("BAM"),
        _ if head.starts_with(b"@HD\tVN:") || head.starts_with(b"@SQ\tSN:") => Some("SAM"),
        _ => None,
    }
}

/// Alignments whose header has been read.
pub struct Opened {
    pub header: Arc<Header>,
    pub encoding: Encoding,
    pub source: Source,
}

/// What the header and the first lines say of whether each read's lines are together.
pub enum Impression {
    /// There are no more lines, and they are.
    Together,
    Apart,
    /// They are sorted by position, which may part any read.
    Sorted,
    /// Many lack the other lines of their read, which may have been left out or may come later.
    Doubtful,
    Likely,
}

impl Opened {
    /// The alignments of `source`. Their header starts with that of `headers`.
    pub fn new(headers: Option<Source>, mut source: Source, longest_line: usize) -> Result<Opened> {
        let mut header = Header::default();
        headers.map(|mut headers| read_header(&mut headers, &mut header, longest_line)).transpose()?;
        let encoding = read_header(&mut source, &mut header, longest_line)?;
        Ok(Opened { header: header.into(), encoding, source })
    }

    /// A fault in the lines is left for whoever reads them to find. `folder` is for temporary files.
    pub fn first_impression(&mut self, folder: &Path) -> Impression {
        const HEAD: usize = 256 << 10;
        let Ok(head) = self.source.peek(HEAD + 1) else { return Impression::Likely };
        let (is_all, head, mut decoded) = (head.len() <= HEAD, &head[..head.len().min(HEAD)], Vec::new());
        let text = match self.encoding {
            Encoding::Bam => {
                let _ = bam::decode(&self.header, head, &mut decoded);
                &decoded
            }
            _ => head,
        };
        let whole = if is_all { text.len() } else { sam::Alignments::default().cut(text) };
        let lines: Vec<Line> = sam::lines(&text[..whole]).collect();
        let note = |run: &[Line]| {
            let mut note = Note::new(run[0].field(Field::Name));
            run.iter().for_each(|line| note.add_line(line.number(Field::Flag) as u16));
            note
        };
        let notes: Vec<Note> =
            lines.chunk_by(|a, b| a.field(Field::Name) == b.field(Field::Name)).map(note).collect();
        let is_said_to_be_grouped = self.header.says("SO:queryname") || self.header.says("GO:query");
        let is_sorted = self.header.says("SO:coordinate") || !is_said_to_be_grouped && rise(&lines);
        let census = Census::new(folder, is_sorted);
        census.add(&notes);
        let partial = notes.iter().filter(|note| !note.is_whole()).count();
        match census.finds_parts() {
            Ok(true) => Impression::Apart,
            Ok(false) if is_all => Impression::Together,
            _ if is_sorted => Impression::Sorted,
            _ if is_said_to_be_grouped => Impression::Likely,
            _ if 2 * partial > notes.len() || !notes.iter().all(|note| note.has_primary()) => {
                Impression::Doubtful
            }

            _ => Impression::Likely,
        }
    }
}

/// Whether `lines` are in order of position, and not by chance.
fn rise(lines: &[Line]) -> bool {
    let on_one_sequence =
        lines.array_windows().filter(|[a, b]| a.field(Field::Reference) == b.field(Field::Reference));
    let steps: Vec<i64> =
        on_one_sequence.map(|[a, b]| b.number(Field::Position) - a.number(Field::Position)).collect();
    let rises = steps.iter().filter(|&&step| step > 0).count();
    2 * steps.len() > lines.len() && rises > 2 && steps.iter().all(|&step| step >= 0)
}
