//! GFF3 and GTF: a line for each feature of a sequence.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

use bstr::{BString, ByteSlice};

use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::format::sam::integer;
use crate::lang::ngless::natives::annotation::{Annotation, GffBlock, Overlap};
use crate::lang::ngless::natives::genes::{Exons, Genes};
use crate::lang::ngless::runtime::input::LineReader;
use crate::table::KeyTable;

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
        let columns: smallvec::SmallVec<[&[u8]; 9]> = line.split_str("\t").collect();
        let [sequence, _, kind, start, end, _, strand, _, attributes] = columns[..] else {
            let found = columns.len();
            let error =
                Error::run(format_args!("a GFF line has 9 columns between tabs, but this has {found}"));
            let help = "this file ends its lines with a CR alone; save it with LF";
            return Err(if line.contains(&b'\r') { error.help(help) } else { error });
        };
        let (Some(start), Some(end)) = (integer(start), integer(end)) else {
            return Err(Error::run("the start and the end of a feature must be whole numbers"));
        };
        let &[strand @ (b'+' | b'-' | b'.' | b'?'), ..] = strand else {
            return Err(Error::run("the strand of a feature must be `+`, `-`, `.` or `?`"));
        };
        if ends_inside_quotes(attributes) {
            return Err(Error::run("the line ends inside a quoted value").help("is the file cut off?"));
        }
        Ok(Some(Feature { sequence, kind, bases: start..end + 1, strand, attributes }))
    }

    /// The attributes, each as its key and what follows the `=` or the space after that.
    fn attributes(&self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
        let mut rest = self.attributes;
        std::iter::from_fn(move || {
            rest = rest.trim_start_with(|c| c == ' ' || c == ';');
            let (key, after) = rest.split_at(rest.find_byteset(b"= ;").unwrap_or(rest.len()));
            let after = after.strip_prefix(b"=").unwrap_or(after).trim_start_with(|c| c == ' ');
            let mut end = item_len(after);
            while after.get(end) == Some(&b',') {
                end += 1 + item_len(&after[end + 1..]);
            }
            let is_left = !rest.is_empty();
            rest = &after[end..];
            is_left.then_some((key, after[..end].trim_end_with(|c| c == ' ')))
        })
    }

    /// The values of an attribute, written `key=a,b` or `key "a"`. Escapes such as `%2C` stay as they are.
    fn values(&self, key: &str) -> impl Iterator<Item = Vec<u8>> {
        self.attributes().filter(move |(own, _)| *own == key.as_bytes()).flat_map(|(_, list)| {
            let mut rest = Some(list);
            std::iter::from_fn(move || {
                let (item, after) = rest?.split_at(item_len(rest?));
                rest = after.get(1..);
                Some(item.replace(b"\"", b""))
            })
        })
    }
}

/// Whether GTF's `key "value"` lacks its end. In GFF3, which has `key=value`, a quote is a plain character.
fn ends_inside_quotes(attributes: &[u8]) -> bool {
    attributes.iter().filter(|&&byte| byte == b'"').count() % 2 == 1
        && attributes.split_once_str("\"").is_some_and(|(before, _)| !before.contains(&b'='))
        && attributes.rsplit_once_str("\"").is_some_and(|(before, _)| before.ends_with(b" "))
}

/// The length of the first value in a list. One that starts with a quote runs at least to the closing one.
fn item_len(list: &[u8]) -> usize {
    let quoted = list.strip_prefix(b"\"").and_then(|inside| inside.find_byte(b'"')).map_or(0, |at| at + 2);
    list[quoted..].find_byteset(b",;").map_or(list.len(), |at| quoted + at)
}

/// What is wanted of a GFF file: a block for each of `kinds` and each of `keys`.
pub struct Wanted<'a> {
    pub kinds: &'a [String],
    /// Without any, a feature is named by its ID and by its gene_id.
    pub keys: &'a [String],
    pub rule: Overlap,
    pub uses_sizes: bool,
}

/// A block that is being read.
struct Part<'a> {
    kind: &'a str,
    key: Option<&'a str>,
    block: GffBlock,
    /// The keys that features of its kind have, gathered only while none has been named.
    keys_met: Option<BTreeSet<BString>>,
    /// The first feature that was entered under both its ID and its gene_id, where that matters.
    doubled: Option<[Vec<u8>; 2]>,
}

/// Gives the kinds of feature that the file has.
fn for_each_feature(
    host: &dyn Host,
    path: &Path,
    mut visit: impl FnMut(&Feature) -> Result<()>,
) -> Result<KeyTable> {
    let (mut reader, mut kinds_met) = (LineReader::open(host, path)?, KeyTable::default());
    while let Some(line) = reader.next()?.filter(|line| !line.starts_with(END_OF_FEATURES)) {
        let visited = Feature::parse(line).and_then(|feature| {
            let Some(feature) = feature else { return Ok(()) };
            kinds_met.intern(feature.kind);
            visit(&feature)
        });
        visited.map_err(|error| reader.locate(error))?;
    }
    Ok(kinds_met)
}

/// The genes that the features of one `kind` make up, by their attribute `key`.
pub fn read_genes(host: &dyn Host, path: &Path, kind: &str, key: &str) -> Result<Genes> {
    let mut exons = Exons::default();
    let kinds_met = for_each_feature(host, path, |feature| {
        if feature.kind != kind.as_bytes() {
            return Ok(());
        }
        if feature.bases.is_empty() || feature.bases.start < 0 {
            return Err(Error::run("a feature cannot start before its sequence, or after its own end"));
        }
        let Some((_, name)) = feature.attributes().find(|(own, _)| *own == key.as_bytes()) else {
            if feature.attributes.starts_with(b"\"") {
                return Err(Error::run("the attributes are in quotes, as a spreadsheet saves them")
                    .help("use the file as it was published"));
            }
            let keys = listed(feature.attributes().map(|(key, _)| key));
            return Err(Error::run(format_args!("this {kind} has no attribute {key}"))
                .help(format_args!("`attribute=` may name: {keys}")));
        };
        let bare = name.strip_prefix(b"\"").and_then(|name| name.strip_suffix(b"\""));
        exons.add(bare.unwrap_or(name), feature.sequence, feature.bases.clone(), feature.strand);
        Ok(())
    })?;
    if kinds_met.find(kind.as_bytes()).is_none() {
        return Err(Error::run(format_args!("{} has no feature of the kind {kind}", path.display()))
            .help(format_args!("`feature=` may name: {}", listed(kinds_met.keys()))));
    }
    Ok(exons.finish())
}

/// The blocks, and warnings about them.
pub fn read(host: &dyn Host, path: &Path, wanted: &Wanted) -> Result<(Vec<Annotation>, Vec<Error>)> {
    let keys: Vec<_> = if wanted.keys.is_empty() {
        vec![None]
    } else {
        wanted.keys.iter().map(|key| Some(&**key)).collect()
    };
    let part = |kind, key| Part { kind, key, block: GffBlock::default(), keys_met: None, doubled: None };
    let mut parts: Vec<_> =
        wanted.kinds.iter().flat_map(|kind| keys.iter().map(move |&key| part(kind, key))).collect();
    let kinds_met = for_each_feature(host, path, |feature| {
        for part in parts.iter_mut().filter(|part| part.kind.as_bytes() == feature.kind) {
            part.add(feature, wanted.uses_sizes);
        }
        Ok(())
    })?;
    let warnings = parts
        .iter()
        .filter_map(|part| part.warning(&kinds_met))
        .map(|warning| warning.context(path.display()));
    let (warnings, is_alone) = (warnings.collect(), parts.len() == 1);
    let finish = |Part { kind, key, block, .. }| {
        let prefix = match key {
            _ if is_alone => String::new(),
            Some(key) => format!("{kind}:{key}:"),
            None => format!("{kind}:"),
        };
        block.finish(wanted.rule).with_prefixes(&prefix, "")
    };
    Ok((parts.into_iter().map(finish).collect(), warnings))
}

impl Part<'_> {
    fn add(&mut self, feature: &Feature, uses_sizes: bool) {
        let mut first_names = [None, None];
        for (key, first) in self
            .key
            .as_ref()
            .map_or(&["ID", "gene_id"][..], std::slice::from_ref)
            .iter()
            .zip(&mut first_names)
        {
            for name in feature.values(key) {
                self.block.add(&name, feature.sequence, &feature.bases, feature.strand);
                first.get_or_insert(name);
            }
        }
        if let [Some(id), Some(gene)] = first_names
            && (id != gene || uses_sizes)
        {
            self.doubled.get_or_insert([id, gene]);
        }
        if self.block.is_empty() {
            self.keys_met.get_or_insert_default().extend(feature.attributes().map(|(key, _)| key.into()));
        }
    }

    fn warning(&self, kinds_met: &KeyTable) -> Option<Error> {
        let kind = self.kind;
        Some(match (&self.doubled, &self.keys_met) {
            (Some([id, gene]), _) => {
                let [id, gene] = [id, gene].map(|name| name.as_bstr());
                Error::run(format_args!(
                    "each {kind} is entered twice, as in NGLess: by its ID ({id}) and by its gene_id ({gene})"
                ))
                .help("name one of them, as in `subfeatures=[\"gene_id\"]`")
            }
            _ if !self.block.is_empty() => return None,
            (_, None) => {
                Error::run(format_args!("there is no feature of the kind {kind}, so nothing counts for it"))
                    .help(format_args!("`features=` may name: {}", listed(kinds_met.keys())))
            }
            (_, Some(keys)) => {
                let key = self.key.unwrap_or("ID or gene_id");
                Error::run(format_args!("no {kind} has the attribute {key}, so nothing counts for it")).help(
                    format_args!("`subfeatures=` may name: {}", listed(keys.iter().map(|key| &key[..]))),
                )
            }
        })
    }
}

fn listed<'a>(names: impl Iterator<Item = &'a [u8]>) -> String {
    let names: Vec<_> = names.take(40).map(<[u8]>::to_str_lossy).collect();
    if names.is_empty() { "nothing in this file".into() } else { names.join(", ") }
}
