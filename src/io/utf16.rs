//! UTF-16, which spreadsheets and Windows shells write, read as UTF-8.

use std::io::{self, Read};

use encoding_rs::{Decoder, DecoderResult};

pub struct Utf16<R> {
    input: R,
    /// `None` once the input has ended.
    decoder: Option<Decoder>,
    text: io::Cursor<Vec<u8>>,
    malformed: bool,
}

impl<R: Read> Utf16<R> {
    /// `input` starts with a byte-order mark.
    pub fn new(input: R) -> Utf16<R> {
        let decoder = Some(encoding_rs::UTF_16LE.new_decoder());
        Utf16 { input, decoder, text: io::Cursor::default(), malformed: false }
    }
}

impl<R: Read> Read for Utf16<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let given = self.text.read(buffer)?;
            if given == 0 && self.malformed {
                return Err(io::Error::other("it starts as UTF-16, but is not valid UTF-16"));
            }
            let Some(decoder) = self.decoder.as_mut().filter(|_| given == 0) else { return Ok(given) };
            let mut units = [0; 1 << 15];
            let len = self.input.read(&mut units)?;
            let mut text = vec![0; 2 * len + 16];
            let (result, _, made) =
                decoder.decode_to_utf8_without_replacement(&units[..len], &mut text, len == 0);
            text.truncate(made);
            self.text = io::Cursor::new(text);
            self.malformed = result != DecoderResult::InputEmpty;
            self.decoder.take_if(|_| len == 0);
        }
    }
}
