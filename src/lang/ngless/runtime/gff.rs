//! GFF3 and GTF: a line for each feature of a sequence.

use std::ops::Range;

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::format::sam::integer;

/// After this line, a GFF3 file holds sequences instead of features.
pub const END_OF_FEATURES: &[u8] = b"##FASTA";

pub struct Feature<'a> {
    pub sequence: &'a [u8],
    pub kind: &'a [u8],
    /// Counted from 1.
    pub bases: Range<i64>,
    /// `+`, `-`, `.` or `?`
    pub strand: u8,
    attributes: &'a [u8],
}

impl<'a> Feature<'a> {
    /// The feature on `line`, unless that is blank or a comment.
    pub fn parse(line: &'a [u8]) -> Result<Option<Feature<'a>>> {
        if line.trim().is_empty() || line.starts_with(b"#") {
            return Ok(None);
        }
        let columns: smallvec::SmallVec<[&[u8]; 9]> = line.split(|&byte| byte == b'\t').collect();
        let [sequence, _, kind, start, end, _, strand, _, attributes] = columns[..] else {
            let found = columns.len();
            return Err(Error::run(format_args!(
                "a GFF line has 9 columns between tabs, but this has {found}"
            )));
        };
        let (Some(start), Some(end)) = (integer(start), integer(end)) else {
            return Err(Error::run("the start and the end of a feature must be whole numbers"));
        };
        let &[strand @ (b'+' | b'-' | b'.' | b'?'), ..] = strand else {
            return Err(Error::run("the strand of a feature must be `+`, `-`, `.` or `?`"));
        };
        Ok(Some(Feature { sequence, kind, bases: start..end + 1, strand, attributes }))
    }

    /// The values of an attribute, written `key=a,b` or `key "a,b"`. Escapes such as `%2C` stay as they are.
    pub fn values(&self, key: &[u8]) -> impl Iterator<Item = Vec<u8>> {
        let lists = self.attributes.split(|&byte| byte == b';').filter_map(move |attribute| {
            let attribute = attribute.trim_with(|c| c == ' ');
            let rest = attribute.strip_prefix(key)?;
            rest.strip_prefix(b"=").or(rest.strip_prefix(b" ")).or(rest.is_empty().then_some(rest))
        });
        lists.flat_map(|list| list.split(|&byte| byte == b',')).map(|value| value.replace(b"\"", b""))
    }
}
