//! Lines that are sorted, split or aligned go from a task to its launch as parcels, with their keys.

use std::path::Path;

use crate::diagnostic::{Error, Result};
use crate::engine::host::Settings;
use crate::io::{Sink, Source, Stage};
use crate::lang::specs::natives::parcels::{Parcel, unwrap_first};
use crate::table::Sorter;

/// So many bytes of a part are read at a time.
const BLOCK: usize = 1 << 20;

/// Of the parcels that `run` writes to the first of `sinks`, lets only those pass that may be within `limit`.
pub fn shortlist<T>(
    sinks: &mut [Sink],
    limit: u64,
    settings: &Settings,
    run: impl FnOnce(&mut [Sink]) -> Result<T>,
) -> Result<T> {
    let with_header = usize::try_from(limit).unwrap_or(usize::MAX).saturating_add(1);
    let sorter = Sorter::new(settings.memory_budget() / 3, settings.threads, &std::env::temp_dir());
    let best = Stage::new(sorter.keeping(with_header));
    let main = std::mem::replace(&mut sinks[0], best.sink(hold));
    let result = run(sinks);
    sinks[0] = main;
    let (result, sink, mut parcels, mut left) = (result?, &mut sinks[0], Vec::new(), with_header);
    best.into_inner().finish()?.drain(|parcel| {
        parcels.extend_from_slice(parcel);
        left -= 1;
        if parcels.len() >= BLOCK {
            sink.write(&std::mem::take(&mut parcels))?;
        }
        Ok(left > 0)
    })?;
    sink.write(&parcels).map(|()| result)
}

fn hold(sorter: &mut Sorter, mut parcels: &[u8]) -> Result<()> {
    while let Some((parcel, len)) = unwrap_first(parcels) {
        let key = if let Parcel::Line { key, .. } = parcel { key } else { &[] };
        sorter.push(key, &parcels[..len])?;
        parcels = &parcels[len..];
    }
    Ok(())
}

/// Writes what a task has left in `part` to `sink`. If that is `parcels`, none is ever cut.
pub fn append(part: &Path, has_parcels: bool, sink: &mut Sink) -> Result<()> {
    let (mut source, mut wanted) = (Source::open(part)?.raw(), BLOCK);
    loop {
        let bytes = source.peek(wanted)?;
        let whole = if has_parcels { whole_parcels(bytes) } else { bytes.len() };
        match whole {
            0 if bytes.is_empty() => return Ok(()),
            0 if bytes.len() < wanted => {
                let error = Error::run(format_args!("{} is cut off", part.display()));
                return Err(error.help("remove its folder, and launch again"));
            }
            0 => wanted = 2 * bytes.len(),
            _ => {
                sink.write(&bytes[..whole])?;
                source.skip(whole);
                wanted = BLOCK;
            }
        }
    }
}

fn whole_parcels(bytes: &[u8]) -> usize {
    let mut whole = 0;
    while let Some((_, len)) = unwrap_first(&bytes[whole..]) {
        whole += len;
    }
    whole
}
