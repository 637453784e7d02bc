//! Functional maps: tables that say which features each sequence has.

use std::path::Path;
use std::sync::Arc;

use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::format::sam::Header;
use crate::lang::ngless::natives::annotation::{Annotation, MapBlock};
use crate::lang::ngless::runtime::input::LineReader;
use crate::table::KeyTable;

/// A block for each of `columns`. With a `header`, a feature's size is the total length of its genes.
pub fn read(
    host: &dyn Host,
    path: &Path,
    columns: &[String],
    header: Option<&Header>,
) -> Result<Vec<Annotation>> {
    let mut columns = columns.to_vec();
    columns.sort();
    let mut map = FunctionalMap::open(host, path, &columns)?;
    let mut genes = KeyTable::default();
    let mut blocks = vec![MapBlock::default(); columns.len()];
    map.for_each_row(|gene, cells| {
        let gene = genes.intern(gene);
        blocks.iter_mut().zip(cells).for_each(|(block, cell)| block.set(gene, cell));
    })?;
    let genes = Arc::new(genes);
    let finish = |(block, column): (MapBlock, &String)| {
        let prefix = if columns.len() == 1 { String::new() } else { format!("{column}:") };
        block.finish(&genes, header).with_prefixes(&prefix, &prefix)
    };
    Ok(blocks.into_iter().zip(&columns).map(finish).collect())
}

/// A table of genes, with the places of the columns that are wanted.
pub struct FunctionalMap {
    reader: LineReader,
    columns: Vec<usize>,
    /// A header of comments shows that it has ended only by this.
    first_row: Option<Vec<u8>>,
}

impl FunctionalMap {
    /// Reads the header: the last of the comments at the top, or else the first line.
    pub fn open(host: &dyn Host, path: &Path, wanted: &[String]) -> Result<FunctionalMap> {
        let (mut reader, mut comment) = (LineReader::open(host, path)?, None);
        let (header, first_row) = loop {
            match reader.next()? {
                Some([]) => {}
                Some(line @ [b'#', ..]) => comment = Some(line.to_vec()),
                line if comment.is_some() => break (comment, line.map(<[u8]>::to_vec)),
                line => break (line.map(<[u8]>::to_vec), None),
            }
        };
        let header = String::from_utf8_lossy(&header.unwrap_or_default()).into_owned();
        let names: Vec<&str> = header.split('\t').skip(1).collect();
        let find = |column: &String| {
            names.iter().rposition(|name| name == column).map(|at| at + 1).ok_or_else(|| {
                Error::run(format_args!("{} has no column {column}", path.display()))
                    .help(format_args!(
                        "after the first, its tab-separated columns are: {}",
                        names.join(", ")
                    ))
                    .suggest(column, names.iter().copied())
            })
        };
        Ok(FunctionalMap { reader, columns: wanted.iter().map(find).collect::<Result<_>>()?, first_row })
    }

    fn for_each_row(&mut self, mut take: impl FnMut(&[u8], &[&[u8]])) -> Result<()> {
        let mut row = |line: &[u8]| {
            let cells: smallvec::SmallVec<[&[u8]; 32]> = line.split(|&byte| byte == b'\t').collect();
            let wanted = self.columns.iter().map(|&column| cells.get(column).copied().unwrap_or_default());
            take(cells[0], &wanted.collect::<smallvec::SmallVec<[_; 8]>>());
        };
        self.first_row.iter().for_each(|line| row(line));
        while let Some(line) = self.reader.next()? {
            row(line);
        }
        Ok(())
    }
}
