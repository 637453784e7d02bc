//! Any EspScript. One that might start Python is compiled only.

#![no_main]

use recmill::Program;
use recmill_fuzz::exercise;

libfuzzer_sys::fuzz_target!(|text: &str| {
    exercise(
        Program::esp(text),
        (!text.contains("run")).then_some("12 + 3.5 well-known é (4)\n-7".as_bytes()),
    );
});
