//! What the flags, the configuration file and the environment come to.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bstr::ByteSlice;

use super::flags::{Flags, InputFlags, LanguageFlags, QuoteStyle, Recfm};
use crate::diagnostic::{Error, Result, Warnings};
use crate::format::csv::Quotes;
use crate::lang::specs::natives::persistent::Settings;
use crate::lang::specs::options::{Destination, Format, Options, Origin, PythonOptions, built_in_settings};
use crate::lang::specs::syntax::files;
use crate::value::{Notation, Number, Value};

impl Flags {
    pub fn options(&self, settings: Settings, folders: &[PathBuf], home: Option<PathBuf>) -> Result<Options> {
        let Flags { input, output, tables, language, .. } = self;
        Ok(Options {
            input: input.origin(),
            format: if tables.csv { Format::Csv } else { input.format()? },
            raw_input: input.raw_input,
            header: tables.header,
            force_reading: input.force_read_input,
            shard: self.shard,
            output: output.file.clone().map_or(
                if output.shell { Destination::Shell } else { Destination::Stdout },
                Destination::File,
            ),
            rejects: tables.rejects.clone(),
            csv_output: tables.ocsv,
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
            group_by: tables.group_by.clone().map(OsString::into_encoded_bytes),
            notation: Notation { strict: tables.strict, comma: tables.decimal_comma },
            space_only: language.space_only,
            no_while_guard: language.no_while_guard,
            zone: language.timezone.clone(),
            regex_type: language.regex_type.clone(),
            variables_file: home.map(|home| home.join(".specs_persistent")),
            python: language.python(folders, settings[&b"python"[..]] == b"Enabled"),
            settings: Arc::new(settings),
            ..Options::default()
        })
    }
}

impl InputFlags {
    fn origin(&self) -> Origin {
        let command = self.command.clone().map(|command| Origin::Command(command.into_encoded_bytes()));
        self.file.clone().map(Origin::File).or(command).unwrap_or_default()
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
