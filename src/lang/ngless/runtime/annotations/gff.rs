//! GFF3 and GTF: a line for each feature of a sequence.

use std::ops::Range;
use std::path::Path;

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::format::sam::integer;
use crate::lang::ngless::natives::annotation::{Annotation, GffBlock, Overlap};
use crate::lang::ngless::runtime::input::LineReader;

/// After this line, a GFF3 file holds sequences instead of features.
const END_OF_FEATURES: &[u8] = b"##FASTA";

struct Feature<'a> {
    sequence: &'a [u8],
    kind: &'a [u8],
    /// Counted from 1.
    bases: Range<i64>,
    /// `+`, `-`, `.` or `?`
    strand: u8,
    attributes: &'a [u8],
}

impl<'a> Feature<'a> {
    /// The feature on `line`, unless that is blank or a comment.
    fn parse(line: &'a [u8]) -> Result<Option<Feature<'a>>> {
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
    fn values(&self, key: &[u8]) -> impl Iterator<Item = Vec<u8>> {
        let lists = self.attributes.split(|&byte| byte == b';').filter_map(move |attribute| {
            let attribute = attribute.trim_with(|c| c == ' ');
            let rest = attribute.strip_prefix(key)?;
            rest.strip_prefix(b"=").or(rest.strip_prefix(b" ")).or(rest.is_empty().then_some(rest))
        });
        lists.flat_map(|list| list.split(|&byte| byte == b',')).map(|value| value.replace(b"\"", b""))
    }
}

/// A block for each of `kinds` and each of `keys`. Without keys, a feature is named by its ID or gene_id.
pub fn read(
    host: &dyn Host,
    path: &Path,
    kinds: &[String],
    keys: &[String],
    rule: Overlap,
) -> Result<Vec<Annotation>> {
    let keys: Vec<Option<&String>> =
        if keys.is_empty() { vec![None] } else { keys.iter().map(Some).collect() };
    let wanted: Vec<_> = kinds.iter().flat_map(|kind| keys.iter().map(move |&key| (kind, key))).collect();
    let mut blocks = vec![GffBlock::default(); wanted.len()];
    let mut reader = LineReader::open(host, path)?;
    while let Some(line) = reader.next()?.filter(|line| !line.starts_with(END_OF_FEATURES)) {
        let feature = match Feature::parse(line) {
            Ok(Some(feature)) => feature,
            Ok(None) => continue,
            Err(error) => return Err(reader.locate(error)),
        };
        for (block, (_, key)) in
            blocks.iter_mut().zip(&wanted).filter(|(_, (kind, _))| kind.as_bytes() == feature.kind)
        {
            let keys = key.map_or(["ID", "gene_id"].map(Some), |key| [Some(key.as_str()), None]);
            let names = keys.into_iter().flatten().flat_map(|key| feature.values(key.as_bytes()));
            names.for_each(|name| block.add(&name, feature.sequence, &feature.bases, feature.strand));
        }
    }
    let prefix = |(kind, key): &(&String, Option<&String>)| match key {
        _ if wanted.len() == 1 => String::new(),
        Some(key) => format!("{kind}:{key}:"),
        None => format!("{kind}:"),
    };
    Ok(blocks
        .into_iter()
        .zip(&wanted)
        .map(|(block, of)| block.finish(rule).with_prefixes(&prefix(of), ""))
        .collect())
}
