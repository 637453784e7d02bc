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

    pub fn add_line(&mut self, line: &[u8]) -> Result<()> {
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line).trim_end();
        if line.is_empty() {
            return Ok(());
        }
        let [name, code] = line.split_str("\t").map(<[u8]>::trim).collect::<Vec<_>>()[..] else {
            return Err(Error::run("a line has a sample's name, a tab, and its barcode"));
        };
        let (name, code) = (name.to_str_lossy().into_owned(), code.to_ascii_uppercase());
        if !code.iter().all(|base| b"ACGT".contains(base)) {
            return Err(Error::run(format_args!(
                "the barcode {} has other letters than A, C, G and T",
                code.as_bstr()
            ))
            .help("the table has no header"));
        }
        if ["", ".", "..", UNKNOWN].contains(&&*name) || name.contains(['/', '\0']) {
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

fn sample_of(barcodes: &Value, bases: &[u8]) -> Result<(usize, usize)> {
    let barcodes: &std::sync::Arc<Barcodes> = object(barcodes)?;
    Ok(vectorized!(|lanes| barcodes.nearest(lanes, bases)))
}
