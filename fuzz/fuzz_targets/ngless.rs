//! Any NGLess script, compiled only, since it might write files.

#![no_main]

use recmill::Program;
use recmill_fuzz::exercise;

libfuzzer_sys::fuzz_target!(|text: &str| exercise(Program::ngless(text), None));
