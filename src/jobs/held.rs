//! What a command has written, while it waits for its turn.

use std::fs::File;
use std::io::{self, Read, Seek, Write};

use crate::os::Temp;

/// More than this waits on disk.
const MOST_IN_MEMORY: usize = 64 << 10;

pub enum Held {
    Memory(Vec<u8>),
    Disk(File),
}

impl Default for Held {
    fn default() -> Held {
        Held::Memory(Vec::new())
    }
}

impl Held {
    pub fn is_empty(&self) -> bool {
        matches!(self, Held::Memory(bytes) if bytes.is_empty())
    }

    pub fn is_on_disk(&self) -> bool {
        matches!(self, Held::Disk(_))
    }

    pub fn into_reader(self) -> io::Result<Box<dyn Read + Send>> {
        Ok(match self {
            Held::Memory(bytes) => Box::new(io::Cursor::new(bytes)),
            Held::Disk(mut file) => file.rewind().map(|()| Box::new(file))?,
        })
    }
}

impl Write for Held {
    fn write(&mut self, more: &[u8]) -> io::Result<usize> {
        match self {
            Held::Memory(bytes) if bytes.len() + more.len() <= MOST_IN_MEMORY => bytes.write(more),
            Held::Memory(bytes) => {
                let mut file = Temp::nameless()?;
                file.write_all(bytes)?;
                *self = Held::Disk(file);
                self.write(more)
            }
            Held::Disk(file) => file.write(more),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
