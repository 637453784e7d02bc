//! Text in another encoding, such as the UTF-16 that spreadsheets and Windows shells write, read as UTF-8.

use std::fmt;
use std::io::{self, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding};

pub struct Decoded<R> {
    input: R,
    encoding: &'static Encoding,
    /// `None` once the input has ended.
    decoder: Option<Decoder>,
    text: io::Cursor<Vec<u8>>,
    /// How many have been decoded whole.
    lines: usize,
    malformed: bool,
}

/// A fault of the text, and not of whatever it was packed in.
#[derive(Debug)]
pub struct Malformed {
    encoding: &'static Encoding,
    line: usize,
}

impl fmt::Display for Malformed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "it is not valid {} in line {}", self.encoding.name(), self.line)
    }
}

impl std::error::Error for Malformed {}

impl<R: Read> Decoded<R> {
    pub fn new(input: R, encoding: &'static Encoding) -> Decoded<R> {
        let decoder = Some(encoding.new_decoder_with_bom_removal());
        Decoded { input, encoding, decoder, text: io::Cursor::default(), lines: 0, malformed: false }
    }
}

impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let given = self.text.read(buffer)?;
            if given == 0 && self.malformed {
                return Err(io::Error::other(Malformed { encoding: self.encoding, line: self.lines + 1 }));
            }
            let Some(decoder) = self.decoder.as_mut().filter(|_| given == 0) else { return Ok(given) };
            let mut units = [0; 1 << 15];
            let len = self.input.read(&mut units)?;
            // No byte of any encoding becomes more than three.
            let mut text = vec![0; 3 * len + 16];
            let (result, _, made) =
                decoder.decode_to_utf8_without_replacement(&units[..len], &mut text, len == 0);
            text.truncate(made);
            self.lines += memchr::memchr_iter(b'\n', &text).count();
            self.text = io::Cursor::new(text);
            self.malformed = result != DecoderResult::InputEmpty;
            self.decoder.take_if(|_| len == 0);
        }
    }
}
