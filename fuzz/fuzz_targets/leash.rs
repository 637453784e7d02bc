//! Any LEASH template and expressions, one to a line.

#![no_main]

use recmill::Program;
use recmill_fuzz::exercise;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let lines: Vec<_> = text.split('\n').collect();
    exercise(Program::leash(lines[0], &lines[1..]), Some(b"/a/b c.txt\n'$(x)\n\n..\nd/\xff.e.f\n"));
});
