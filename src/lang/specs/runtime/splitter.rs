//! Writes each line of `--out-by` to the file of its key, with one file open at a time.

use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use foldhash::HashSet;

use crate::diagnostic::{Error, Result};
use crate::io::{Overlaps, Sink};
use crate::os;
use crate::table::KeyTable;

pub struct Splitter {
    /// With `{}` where the key goes.
    pattern: Vec<u8>,
    /// The run's other files.
    overlaps: Overlaps,
    header: Vec<u8>,
    keys: KeyTable,
    files: Vec<Part>,
    made: HashSet<(u64, u64)>,
    /// The files for which lines wait, how many bytes those have, and how many they may have.
    waiting: Vec<usize>,
    held: usize,
    most: usize,
}

#[derive(Default)]
struct Part {
    lines: Vec<u8>,
    exists: bool,
}

impl Splitter {
    pub fn new(pattern: &Path, overlaps: Overlaps, budget: usize) -> Splitter {
        let (pattern, most) =
            (pattern.as_os_str().as_encoded_bytes().into(), (budget / 8).clamp(1 << 16, 64 << 20));
        let (header, keys, files, made, waiting) = Default::default();
        Splitter { pattern, overlaps, header, keys, files, made, waiting, held: 0, most }
    }

    pub fn set_header(&mut self, header: &[u8]) {
        self.header = [header, b"\n"].concat();
    }

    pub fn add(&mut self, key: &[u8], line: &[u8]) -> Result<()> {
        let number = self.keys.intern(key);
        self.files.resize_with(self.keys.len(), Part::default);
        let lines = &mut self.files[number].lines;
        self.waiting.extend(lines.is_empty().then_some(number));
        lines.extend_from_slice(line);
        lines.push(b'\n');
        self.held += line.len() + 1;
        if self.held > self.most { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        self.held = 0;
        for number in std::mem::take(&mut self.waiting) {
            let path = self.path_of(self.keys.key(number));
            let Part { lines, exists } =
                std::mem::replace(&mut self.files[number], Part { lines: Vec::new(), exists: true });
            let mut sink = if exists { Sink::append(&path) } else { self.create(&path) }?;
            sink.write(&lines).and_then(|()| sink.finish())?;
        }
        Ok(())
    }

    fn create(&mut self, path: &Path) -> Result<Sink> {
        let identity = fs::metadata(path).ok().as_ref().and_then(os::identity);
        if self.overlaps.is_in_use(path) {
            return Err(Error::run(format_args!(
                "--out-by would replace {}, which this run uses",
                path.display()
            ))
            .help("write to another folder"));
        } else if identity.is_some_and(|file| self.made.contains(&file)) {
            return Err(Error::run(format_args!("{} is also the file of another key", path.display()))
                .help("a link may join them, or the file system may not tell letter cases apart"));
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let made = folder.map_or(Ok(()), fs::create_dir_all);
        made.map_err(|error| {
            Error::io(format_args!("cannot create the folder of {}", path.display()), &error)
        })?;
        let mut sink = Sink::create(path)?;
        self.made.extend(sink.identity());
        sink.write(&self.header).map(|()| sink)
    }

    /// No two keys give one name, and none gives a name that is hidden or leads elsewhere.
    fn path_of(&self, key: &[u8]) -> PathBuf {
        let mut name = if key.is_empty() { "%".to_owned() } else { String::new() };
        for &byte in key {
            match byte.is_ascii_alphanumeric()
                || matches!(byte, b'_' | b'-')
                || byte == b'.' && !name.is_empty()
            {
                true => name.push(byte.into()),
                false => name += &format!("%{byte:02X}"),
            }
        }
        os::str_of(&self.pattern.replace("{}", name)).into()
    }
}
