//! Runs the programs that filter and print the stored entries.

use std::sync::Arc;

use super::flags::DECLARATIONS;
use super::loops::engine;
use super::options::{Format, Options};
use crate::diagnostic::{Error, Result};
use crate::engine::host::{Host, Input};
use crate::format::fixed::Fixed;
use crate::io::{Sink, Source};
use crate::ir::States;
use crate::lang::kaon::lower::output as lower;
use crate::lang::kaon::natives::Test;
use crate::lang::kaon::natives::listing::{Listing, Record, Stored, Widths};

/// A record stands for about this many times its own size, so a chunk of them is that much shorter.
const EXPANSION: usize = 32;

/// The programs that [`print`] runs.
pub fn explain(format: Format, separator: &str) -> Result<String> {
    Ok(match format {
        Format::Json | Format::Schema => {
            format!("output, filtering and printing\n{}", lower::json(format == Format::Schema)?.0)
        }
        Format::HeadlessTable | Format::Table => {
            let (measure, table) = (lower::measure()?.0, lower::table(format == Format::Table, separator)?.0);
            format!("output, filtering and measuring\n{measure}output, printing\n{table}")
        }
    })
}

pub fn print(stored: Stored, options: &Options, host: &dyn Host) -> Result<()> {
    for name in
        options.show.iter().flatten().filter(|name| stored.symbols.names.find(name.as_bytes()).is_none())
    {
        let warning = Error::run(format_args!("--show names `{name}`, which no entry has"));
        host.warn(warning.help("check its spelling; schemas go before the flags"))?;
    }
    let engine = engine(host, host.settings().chunk_bytes / EXPANSION, host.settings().threads);
    let run = |program, given, records, sink: &mut Sink| {
        let input = Input::new(Source::bytes("entries", records), Fixed(size_of::<Record>()));
        engine.run(&program, given, input, std::slice::from_mut(sink))
    };

    let (records, listing, mut stdout) = (stored.records(), listing(stored, options), host.stdout());
    if matches!(options.format, Format::Json | Format::Schema) {
        let (program, slot) = lower::json(options.format == Format::Schema)?;
        run(program, States::none().with(slot, listing), records, &mut stdout)?;
    } else {
        let (has_header, mut listed) = (options.format == Format::Table, Sink::memory());
        let (program, slot, widths) = lower::measure()?;
        let given = States::none().with(widths, Widths::new(listing.clone())).with(slot, listing);
        let widths = run(program, given, records, &mut listed)?.take(widths)?;
        let table = widths.into_table(options.show.as_deref(), has_header);
        let (program, slot) = lower::table(has_header, &options.column_separator)?;
        run(program, States::none().with(slot, table), listed.into_bytes(), &mut stdout)?;
    }
    stdout.finish()
}

fn listing(stored: Stored, options: &Options) -> Listing {
    let is_shown = |name: &[u8]| match &options.show {
        Some(names) => names.iter().any(|shown| shown.as_bytes() == name),
        None => {
            options.format == Format::Schema || !DECLARATIONS.iter().any(|hidden| hidden.as_bytes() == name)
        }
    };
    Listing {
        shown: stored.symbols.names.keys().map(is_shown).collect(),
        test: Arc::new(Test::new(options.filter.clone(), stored.entries.iter(), &stored.symbols)),
        stored: Arc::new(stored),
    }
}
