//! Any KaoN schema. One that might execute a command is compiled only.

#![no_main]

use recmill::Program;
use recmill_fuzz::exercise;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let is_harmless = !text.contains("execute") && !text.contains("\\u");
    exercise(Program::kaon(text), is_harmless.then_some(b""));
});
