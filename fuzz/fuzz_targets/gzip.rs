//! Any bytes as a DEFLATE stream. If flate2 unpacks it, recmill must give the same; and if not, fail.

#![no_main]

use std::io::Read;
use std::sync::LazyLock;

use flate2::Crc;
use flate2::bufread::DeflateDecoder;
use recmill_fuzz::{Twins, specs};

const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3];
/// A stored block with the text `plain`. So the stream may reach back, and is taken for no other format once unpacked.
const OPENING: &[u8] = b"\x00\x05\x00\xfa\xffplain";

static COPY: LazyLock<Twins> = LazyLock::new(|| Twins::new(|| specs("--null", "1-* 1")));

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (stream, mut plain, mut check) = ([OPENING, data].concat(), Vec::new(), Crc::new());
    let mut decoder = DeflateDecoder::new(&stream[..]);
    let is_sound = decoder.read_to_end(&mut plain).is_ok();
    let stream = &stream[..if is_sound { decoder.total_in() as usize } else { stream.len() }];
    check.update(&plain);
    let packed = [&HEADER[..], stream, &check.sum().to_le_bytes(), &check.amount().to_le_bytes()].concat();
    match COPY.run(&packed) {
        unpacked if is_sound => assert!(unpacked == COPY.run(&plain)),
        unpacked => assert!(unpacked.is_none()),
    }
});
