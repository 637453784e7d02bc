//! What the flags, the configuration file and the environment come to.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bstr::ByteSlice;
use clap::ArgMatches;

use super::flags::{Flags, InputFlags, LanguageFlags, QuoteStyle, Recfm, RelationFlags, TableFlags};
use crate::diagnostic::{Error, Result, Warnings};
use crate::format::csv::Quotes;
use crate::ir::Detail;
use crate::lang::specs::natives::persistent::Settings;
use crate::lang::specs::options::{
    Destination, Format, Join, Options, Origin, PythonOptions, RowFormat, TallyRole, built_in_settings,
};
use crate::lang::specs::syntax::files;
use crate::value::{Notation, Number, Value};

impl Flags {
    pub fn options(
        &self,
        matches: &ArgMatches,
        settings: Settings,
        folders: &[PathBuf],
        home: Option<PathBuf>,
    ) -> Result<Options> {
        let Flags { input, output, tables, relations, language, .. } = self;
        let streams = |kind| {
            (2..=8)
                .filter_map(|n| Some((n, matches.get_one::<PathBuf>(&format!("{kind}{n}"))?.clone())))
                .collect()
        };
        Ok(Options {
            more_inputs: streams("is"),
            more_outputs: streams("os"),
            input: input.origin(matches),
            format: tables.format().map_or_else(|| input.format(), Ok)?,
            comment: input.comment,
            utf8: input.utf8,
            raw_input: input.raw_input,
            header: tables.header,
            force_reading: input.force_read_input,
            shard: self.shard,
            hands_over: self.hand_over,
            tallies: self.save_tallies.clone().map(|file| {
                TallyRole::SavesTo(file, if self.save_steps { Detail::Steps } else { Detail::Summaries })
            }),
            output: output.file.clone().map_or(
                if output.shell { Destination::Shell } else { Destination::Stdout },
                Destination::File,
            ),
            rejects: tables.rejects.clone(),
            row_format: tables.row_format(),
            drops: tables
                .drop
                .iter()
                .flat_map(|names| names.as_encoded_bytes().split_str(","))
                .map(Vec::from)
                .collect(),
            renames: tables.renames()?,
            describes: tables.describe,
            keeps_formulas: tables.no_formula_guard,
            keeps_header: tables.keep_header,
            trims: tables.trim,
            encoding: input.encoding,
            quotes: match tables.quotes {
                None => Quotes::Unknown,
                Some(QuoteStyle::Doubled) => Quotes::Doubled,
                Some(QuoteStyle::Backslash) => Quotes::Backslash,
                Some(QuoteStyle::None) => Quotes::None,
            },
            to_ascii: output.to_ascii,
            group_by: relations.group_by.iter().map(bytes).collect(),
            sort_by: relations.sort_keys(matches),
            limit: relations.limit,
            out_by: relations.out_by.as_ref().map(bytes),
            join: relations.join()?,
            notation: Notation { strict: tables.strict, comma: tables.decimal_comma },
            space_only: language.space_only,
            no_while_guard: language.no_while_guard,
            zone: language.timezone.clone(),
            regex_type: language.regex_type.clone(),
            variables_file: home.map(|home| home.join(".specs_persistent")),
            python: language
                .python(folders, settings.get(&b"python"[..]).is_some_and(|python| python == b"Enabled")),
            settings: Arc::new(settings),
        })
    }
}

fn bytes(text: &OsString) -> Vec<u8> {
    text.as_encoded_bytes().into()
}

/// The values of two flags as they were typed among each other, each with whether it is the second flag's.
fn interleaved<'v, T>(
    matches: &ArgMatches,
    flags: [(&str, &'v [T]); 2],
) -> impl Iterator<Item = (&'v T, bool)> + use<'v, T> {
    let mut placed = Vec::new();
    for ((id, values), is_second) in flags.into_iter().zip([false, true]) {
        placed.extend(
            matches
                .indices_of(id)
                .into_iter()
                .flatten()
                .zip(values)
                .map(|(at, value)| (at, value, is_second)),
        );
    }
    placed.sort_by_key(|&(at, ..)| at);
    placed.into_iter().map(|(_, value, is_second)| (value, is_second))
}

impl TableFlags {
    fn format(&self) -> Option<Format> {
        let formats = [(self.csv, Format::Csv), (self.tsv, Format::Tsv), (self.json, Format::Json)];
        formats.into_iter().find_map(|(is_given, format)| is_given.then_some(format))
    }

    fn row_format(&self) -> Option<RowFormat> {
        let formats = [
            (self.ocsv, RowFormat::Csv),
            (self.otsv, RowFormat::Tsv),
            (self.ojson, RowFormat::Json),
            (self.otable, RowFormat::Table),
        ];
        formats.into_iter().find_map(|(is_given, format)| is_given.then_some(format))
    }

    fn renames(&self) -> Result<Vec<[Vec<u8>; 2]>> {
        let pairs = self.rename.iter().map(|value| value.as_encoded_bytes()).flat_map(|value| {
            // A name may hold a comma, but then not every piece is a pair.
            let pieces: Vec<_> = value.split_str(",").collect();
            if pieces.iter().all(|piece| piece.contains(&b'=')) { pieces } else { vec![value] }
        });
        let names = |pair: &[u8]| match pair.split_once_str("=") {
            Some((old, new)) => Ok([old.into(), new.into()]),
            None => Err(Error::program(format_args!("--rename {} has no `=`", pair.as_bstr()))
                .help("write --rename OLD=NEW")),
        };
        pairs.map(names).collect()
    }
}

impl RelationFlags {
    fn sort_keys(&self, matches: &ArgMatches) -> Vec<(Vec<u8>, bool)> {
        let keys = interleaved(matches, [("sort_by", &self.sort_by), ("sort_down_by", &self.sort_down_by)]);
        keys.map(|(key, descends)| (bytes(key), descends)).collect()
    }

    fn join(&self) -> Result<Option<Join>> {
        if self.join.len() > 1 {
            return Err(
                Error::program("a run has one --join at most").help("pipe the joined rows into a second run")
            );
        }
        let (on, unmatched) = (self.on.iter().map(bytes).collect(), self.unmatched.unwrap_or_default());
        Ok(self.join.first().map(|file| Join { file: file.clone(), on, unmatched }))
    }
}

impl InputFlags {
    fn origin(&self, matches: &ArgMatches) -> Origin {
        // After -i, a file that is called `-` has always been that file.
        let path = |(path, is_listed): (&PathBuf, bool)| {
            if !is_listed && path == "-" && path.exists() { "./-".into() } else { path.clone() }
        };
        let files: Vec<_> =
            interleaved(matches, [("file", &self.file), ("files", &self.files)]).map(path).collect();
        match &self.command {
            Some(command) => Origin::Command(bytes(command)),
            None if files.is_empty() => Origin::Stdin,
            None => Origin::Files(files),
        }
    }

    fn format(&self) -> Result<Format> {
        let end = self.linedel.as_ref().and_then(|end| end.as_encoded_bytes().first().copied());
        let end = end.unwrap_or(if self.null { 0 } else { b'\n' });
        let missing =
            || Error::program("fixed records need a length of 1 or more").help("give it with --lrecl");
        let length = || self.lrecl.filter(|&length| length > 0).ok_or_else(missing);
        Ok(match self.recfm.unwrap_or(Recfm::D) {
            Recfm::D => Format::Delimited(end),
            Recfm::Fd => Format::Padded(end, length()?),
            Recfm::F => Format::Fixed(length()?),
            Recfm::V => Format::Variable,
            Recfm::Vb => Format::Blocked,
        })
    }
}

impl LanguageFlags {
    /// Those that are built in, then those of the file, then those of `--set`.
    pub fn settings(&self, home: Option<&Path>, warnings: &Warnings) -> Result<Settings> {
        let mut settings = built_in_settings(crate::os::screen_size());
        let usual = home.map(|home| home.join(".specs")).filter(|file| file.is_file());
        if let Some(file) = self.config.clone().or(usual) {
            settings.extend(files::settings(&files::read(&file)?, warnings)?);
        }
        for pair in &self.set {
            let faulty = || {
                Error::program(format_args!("--set {} has no `=`", pair.display()))
                    .help("write --set NAME=VALUE")
            };
            match pair.as_encoded_bytes().split_once_str("=").ok_or_else(faulty)? {
                (name, []) => settings.remove(name),
                (name, value) => settings.insert(name.to_vec(), value.to_vec()),
            };
        }
        let is_off = self.python.as_ref().is_some_and(|when| when.eq_ignore_ascii_case("off"))
            || settings.get(&b"pythonDisabled"[..]).is_some_and(|disabled| disabled == b"1");
        settings.insert("python".into(), if is_off { "Disabled" } else { "Enabled" }.into());
        Ok(settings)
    }

    fn python(&self, folders: &[PathBuf], is_enabled: bool) -> PythonOptions {
        let fallback = match self.python_error.as_deref().map(str::to_ascii_lowercase).as_deref() {
            Some("nan") => Value::Number(Number::NAN),
            Some("zero") => Value::Number(Number::ZERO),
            Some("nullstr") => Value::text(""),
            _ => Value::None,
        };
        PythonOptions {
            folders: if is_enabled { folders.to_vec() } else { Vec::new() },
            fallback,
            ..Default::default()
        }
    }
}
