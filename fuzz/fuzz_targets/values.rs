//! Any pattern, time format or sum, with any text. They are the first line and the rest.

#![no_main]

use recmill::Program;
use recmill_fuzz::{exercise, pick};

/// Only a constant is compiled for its shape, so `@form` is one.
const UNITS: [&str; 6] = [
    "print rsearch(@@,@form) 1 print rmatch(@@,@form) nw print rextract(@@,@form,1) nw",
    "print rreplace(@@,@form,word(1)) 1",
    "print tf2mcs(@@,@form) 1",
    "print s2tf(word(1),@form) 1 print mcs2tf(word(2),@form) nw",
    "print fmt(word(1)+0,@form,word(2)) 1 print pretty(word(1)*word(2)) nw print x2d(word(3)) nw",
    "",
];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (units, input) = pick(&UNITS, data);
    let (form, text) = input.split_at(input.iter().position(|&byte| byte == b'\n').unwrap_or(0));
    let mut options = recmill::SpecsOptions::default();
    options.settings = vec![("form".into(), String::from_utf8_lossy(form).into())];
    match *units {
        "" => exercise(Program::esp("ev"), Some(input)),
        units => exercise(Program::specs_with(units, &options), text.get(1..)),
    }
});
