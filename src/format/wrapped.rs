//! FASTQ whose bases and qualities are wrapped over several lines, read as if they were not.

use std::io::{self, BufRead, Read};

/// Whether a read's bases could go on with `line`.
pub fn is_sequence(line: &[u8]) -> bool {
    let line = line.trim_ascii_end();
    !line.is_empty() && line.iter().all(|byte| byte.is_ascii_alphabetic() || b".-*".contains(byte))
}

/// Gives each read as four lines. What is faulty passes through, for framing to name.
pub struct Unwrapped<R> {
    input: R,
    /// The most bytes that are gathered for one read.
    longest: usize,
    ready: Vec<u8>,
    given: usize,
    /// Some read was wrapped.
    pub has_joined: bool,
}

impl<R: BufRead> Unwrapped<R> {
    pub fn new(input: R, longest: usize) -> Unwrapped<R> {
        Unwrapped { input, longest, ready: Vec::new(), given: 0, has_joined: false }
    }

    /// Adds the next line, and gives it.
    fn line(&mut self) -> io::Result<&[u8]> {
        let start = self.ready.len();
        (&mut self.input).take(self.longest as u64 + 2).read_until(b'\n', &mut self.ready)?;
        Ok(&self.ready[start..])
    }

    /// Takes out the line end before `at`.
    fn join(&mut self, at: usize) {
        self.ready.drain(self.ready[..at].trim_ascii_end().len()..at);
    }

    fn add_read(&mut self) -> io::Result<()> {
        if !self.line()?.starts_with(b"@") {
            return Ok(());
        }
        let (mut bases, mut is_wrapped) = (self.line()?.trim_ascii_end().len(), false);
        while let (at, line) = (self.ready.len(), self.line()?)
            && bases > 0
            && is_sequence(line)
        {
            (bases, is_wrapped) = (bases + line.trim_ascii_end().len(), true);
            self.join(at);
            if bases > self.longest {
                break;
            }
        }
        // A line of qualities may start with `@` or `+`, so only their number tells where they end.
        let mut qualities = self.line()?.trim_ascii_end().len();
        while is_wrapped && qualities < bases {
            let (at, more) = (self.ready.len(), self.line()?.trim_ascii_end().len());
            if more == 0 {
                break;
            }
            qualities += more;
            self.join(at);
        }
        self.has_joined |= is_wrapped;
        Ok(())
    }
}

impl<R: BufRead> Read for Unwrapped<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.given == self.ready.len() {
            self.ready.clear();
            self.given = 0;
            while self.ready.len() < buffer.len().min(self.longest) && !self.input.fill_buf()?.is_empty() {
                self.add_read()?;
            }
        }
        let len = (&self.ready[self.given..]).read(buffer)?;
        self.given += len;
        Ok(len)
    }
}
