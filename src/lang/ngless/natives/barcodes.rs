//! The table of `demultiplex`, and the search for a read's barcode in it.

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::ir::natives;
use crate::lang::ngless::values::object;
use crate::simd::{Block, Lanes, first_bits, stretches, vectorized};
use crate::value::Value;

natives! {
    /// The number of a read's sample, and the length of its barcode. Both are 0 for an unknown read.
    SAMPLE_OF: Pure sample_of(barcodes: &Value, bases: &[u8]) -> Result<(usize, usize)>;
}

const UNKNOWN: &str = "unknown";

pub struct Barcodes {
    /// The first is that of the unknown reads.
    pub samples: Vec<String>,
    /// Each barcode, with the number of its sample.
    codes: Vec<(Vec<u8>, usize)>,
    /// For each 64 barcodes, their bases place by place.
    columns: Vec<Vec<Block>>,
    most_mismatches: u8,
}

impl Barcodes {
    pub fn new(most_mismatches: u8) -> Barcodes {
        Barcodes { samples: vec![UNKNOWN.into()], codes: Vec::new(), columns: Vec::new(), most_mismatches }
    }

    pub fn is_empty(&self) -> bool {
        self.codes.is_empty()
    }

    /// Some spreadsheets end their rows with a CR alone.
    pub fn add_line(&mut self, line: &[u8]) -> Result<()> {
        line.split_str("\r").try_for_each(|row| self.add_row(row))
    }

    fn add_row(&mut self, line: &[u8]) -> Result<()> {
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line).trim_end();
        if line.is_empty() {
            return Ok(());
        }
        let cells: Vec<_> = line.split_str("\t").map(bare).filter(|cell| !cell.is_empty()).collect();
        let (name, code) = match cells[..] {
            [name, code] if is_code(code) => (name.to_str_lossy().into_owned(), code.to_ascii_uppercase()),
            _ => return Err(fault(&cells, self.is_empty())),
        };
        if ["", ".", "..", UNKNOWN].contains(&&*name) || name.contains(|c: char| c == '/' || c.is_control()) {
            return Err(Error::run(format_args!("{name:?} cannot name a sample's files")));
        }
        if let Some(&(_, owner)) = self.codes.iter().find(|(known, _)| *known == code) {
            return Err(Error::run(format_args!(
                "{} is already the barcode of {}",
                code.as_bstr(),
                self.samples[owner]
            )));
        }
        let sample = self.samples.iter().position(|known| *known == name).unwrap_or(self.samples.len());
        self.samples.extend((sample == self.samples.len()).then_some(name));
        let (group, place) = (self.codes.len() / 64, self.codes.len() % 64);
        self.columns.resize(group + 1, Vec::new());
        let columns = &mut self.columns[group];
        columns.resize(columns.len().max(code.len()), [0; 64]);
        columns.iter_mut().zip(&code).for_each(|(column, &base)| column[place] = base);
        self.codes.push((code, sample));
        Ok(())
    }

    /// The warning for a barcode that starts with another sample's, so that its reads tie.
    pub fn doubt(&self) -> Option<Error> {
        let mut codes: Vec<_> = self.codes.iter().collect();
        codes.sort();
        let hides = |at: usize| {
            let (short, owner) = codes[at];
            let mut longer = codes[at + 1..].iter().take_while(|(long, _)| long.starts_with(short));
            longer.find(|(_, other)| other != owner).map(|&long| [codes[at], long])
        };
        let [short, long] = (0..codes.len()).find_map(hides)?;
        let [short, long] =
            [short, long].map(|(code, sample)| format!("{} ({})", code.as_bstr(), self.samples[*sample]));
        let warning =
            Error::run(format_args!("a read with the barcode {long} also has {short}, and a tie is unknown"));
        Some(warning.help("lengthen the shorter one by the bases that follow it"))
    }

    #[inline(always)]
    fn nearest(&self, lanes: impl Lanes, bases: &[u8]) -> (usize, usize) {
        let (mut best, mut least) = ((0, 0), usize::MAX);
        for (columns, codes) in self.columns.iter().zip(self.codes.chunks(64)) {
            let distances = stretches::distances(columns, bases);
            let mut near = lanes.within(&distances, 0, self.most_mismatches) & first_bits(codes.len());
            while near != 0 {
                let place = near.trailing_zeros() as usize;
                let ((code, sample), distance) = (&codes[place], usize::from(distances[place]));
                if code.len() <= bases.len() && distance < least {
                    (best, least) = ((*sample, code.len()), distance);
                } else if code.len() <= bases.len() && distance == least && *sample != best.0 {
                    best = (0, 0);
                }
                near &= near - 1;
            }
        }
        best
    }
}

/// A cell without the spaces or quotes around it.
fn bare(cell: &[u8]) -> &[u8] {
    match cell.trim() {
        [b'"', inside @ .., b'"'] | inside => inside,
    }
}

fn is_code(cell: &[u8]) -> bool {
    !cell.is_empty() && cell.iter().all(|base| b"ACGTacgt".contains(base))
}

/// What is wrong with a line that is not a name and a barcode.
fn fault(cells: &[&[u8]], is_first: bool) -> Error {
    const SHAPE: &str = "a line has a sample's name, a tab, and its barcode";
    let is_dual = |cell: &[u8]| cell.split(|byte| b"+-_ ".contains(byte)).all(is_code);
    let is_ambiguous = |cell: &[u8]| cell.iter().all(|base| b"ACGTUNRYKMSWBDHV".contains(base));
    let dual = || {
        Error::run("this sample has two barcodes, but only one is looked for, at the start of the first mate")
            .help("dual indexes are in reads of their own; have the instrument's software split by them")
    };
    match *cells {
        [_, first, second] if is_code(first) && is_code(second) => dual(),
        [_, code] if is_dual(code) => dual(),
        [name, _] if is_code(name) => {
            Error::run(SHAPE).help("here the barcode comes first: swap the columns")
        }
        [_, code] => {
            let error = Error::run(format_args!(
                "the barcode {} has other letters than A, C, G and T",
                code.as_bstr()
            ));
            if is_first && !is_ambiguous(code) {
                error.help("if this line is a header, remove it: the table has no header")
            } else {
                error
            }
        }
        [line] if line.find_byteset(b",; ").is_some() => Error::run(SHAPE)
            .help("this line has no tab; save the table as tab-separated text, without a header"),
        _ => Error::run(format_args!("{SHAPE}, but the columns of this one number {}", cells.len())),
    }
}

fn sample_of(barcodes: &Value, bases: &[u8]) -> Result<(usize, usize)> {
    let barcodes: &std::sync::Arc<Barcodes> = object(barcodes)?;
    Ok(vectorized!(|lanes| barcodes.nearest(lanes, bases)))
}
