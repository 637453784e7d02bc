//! Lists of samples, in YAML.

use std::path::{Path, PathBuf};

use super::input;
use crate::diagnostic::Result;
use crate::io::Source;
use crate::lang::ngless::values::fingerprint;

pub struct Sample {
    pub name: String,
    /// Each file alone, or with that of its mates.
    pub files: Vec<Vec<PathBuf>>,
}

impl Sample {
    pub fn fingerprint(&self) -> String {
        fingerprint(
            self.files
                .iter()
                .map(|paths| fingerprint(paths.iter().map(|path| path.as_os_str().as_encoded_bytes()))),
        )
    }
}

/// The samples, in order of name.
pub fn read(source: Source) -> Result<Vec<Sample>> {
    input::with_yaml(source, |document| {
        let base = Path::new(document.get("basedir").map_or(Ok(""), |base| base.text("`basedir`"))?);
        let listed =
            document.get("samples").ok_or_else(|| document.error("a sample list needs the key `samples`"))?;
        let mut samples = Vec::new();
        for sample in listed.map("`samples`")? {
            let mut files = Vec::new();
            for entry in sample.value.list("a sample")? {
                for part in entry.map("each part of a sample")? {
                    let names = part
                        .value
                        .one_or_many()
                        .iter()
                        .map(|name| Ok(base.join(name.text("a file's name")?)));
                    let paths = names.collect::<Result<Vec<_>>>()?;
                    match (&*part.key, paths.len()) {
                        ("paired", 2) | ("single", 1) => files.push(paths),
                        ("paired" | "single", _) => {
                            return Err(part.value.error("`paired` takes two files, and `single` one"));
                        }
                        _ => return Err(part.unknown("a sample", &["paired", "single"])),
                    }
                }
            }
            samples.push(Sample { name: sample.key.clone(), files });
        }
        samples.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(samples)
    })
}
