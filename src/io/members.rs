//! Files of several bzip2 members, which tapes and block devices leave with zeros after them.

use std::io::{self, BufRead, Read};

use bzip2::bufread::BzDecoder;

pub enum Members<R> {
    Between(R),
    Within(BzDecoder<R>),
    Ended,
}

impl<R: BufRead> Read for Members<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self {
                Members::Ended => return Ok(0),
                Members::Within(member) => match member.read(buffer)? {
                    0 if !buffer.is_empty() => {}
                    len => return Ok(len),
                },
                Members::Between(packed) => {
                    if !skip_zeros(packed)? {
                        *self = Members::Ended;
                    }
                }
            }
            *self = match std::mem::replace(self, Members::Ended) {
                Members::Between(packed) => Members::Within(BzDecoder::new(packed)),
                Members::Within(member) => Members::Between(member.into_inner()),
                Members::Ended => Members::Ended,
            };
        }
    }
}

/// Says whether anything follows. After zeros nothing may: they would stand where a member was lost.
fn skip_zeros(packed: &mut impl BufRead) -> io::Result<bool> {
    let mut is_padded = false;
    loop {
        let bytes = packed.fill_buf()?;
        match bytes.iter().take_while(|&&byte| byte == 0).count() {
            0 if is_padded && !bytes.is_empty() => {
                return Err(io::Error::other("zeros stand between its members"));
            }
            0 => return Ok(!bytes.is_empty()),
            zeros => packed.consume(zeros),
        }
        is_padded = true;
    }
}
