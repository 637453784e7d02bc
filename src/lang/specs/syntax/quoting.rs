//! Follows an expression through its strings, for those who must step over them without parsing it.

use bstr::ByteSlice;

pub fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

#[derive(Clone, Default)]
pub struct Quoting {
    /// The quote of the ordinary string that is open.
    open: Option<u8>,
    is_escaped: bool,
    is_after_name: bool,
    /// How much is left of an `r'…'` or a `${…}`.
    verbatim: usize,
}

impl Quoting {
    /// The length of the `r'…'` or `${…}` that starts here, in which every byte is itself.
    pub fn verbatim_len(&self, rest: &[u8]) -> Option<usize> {
        let closer = match *rest {
            _ if self.open.is_some() || self.verbatim > 0 => return None,
            [b'r', quote @ (b'\'' | b'"'), ..] if !self.is_after_name => quote,
            [b'$', b'{', ..] => b'}',
            _ => return None,
        };
        Some(rest[2..].find_byte(closer)? + 3)
    }

    /// Steps over the first byte of `rest`, and says whether that is part of a string of any kind.
    pub fn pass(&mut self, rest: &[u8]) -> bool {
        let (byte, was_open) = (rest[0], self.open.is_some());
        self.verbatim = self.verbatim_len(rest).unwrap_or(self.verbatim);
        self.is_after_name = is_in_name(byte) || b"$#@".contains(&byte);
        match self.open {
            _ if self.verbatim > 0 => {
                self.verbatim -= 1;
                return true;
            }
            _ if std::mem::take(&mut self.is_escaped) => {}
            Some(open) => (self.is_escaped, self.open) = (byte == b'\\', (byte != open).then_some(open)),
            None => self.open = matches!(byte, b'\'' | b'"').then_some(byte),
        }
        was_open || self.open.is_some()
    }
}
