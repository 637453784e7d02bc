//! Any specification, compiled and run. Its first byte picks the options.

#![no_main]

use recmill::{Program, Records, SpecsOptions};
use recmill_fuzz::exercise;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&choice, text)) = data.split_first() else { return };
    let text = String::from_utf8_lossy(text);
    let mut options = SpecsOptions::default();
    options.records = if choice & 1 == 0 { Records::Lines } else { Records::Csv };
    (options.header, options.csv_output) = (choice & 2 != 0, choice & 4 != 0);
    options.group_by = (choice & 8 != 0).then(|| "field(1)".into());
    let more = [(16, "--utf8"), (32, "--sort-by=word(2)")];
    options.flags = more.iter().filter(|(bit, _)| choice & bit != 0).map(|&(_, flag)| flag.into()).collect();
    options.settings = vec![("while-guard-limit".into(), "4".into())];
    // Pushing a record back for ever is a valid way never to end.
    let ends = !text.to_lowercase().replace('\\', "").contains("unread");
    let input = b"a,b c\tn\n1,-2.5 x\t7\n\n\"q,\"\"\",9223372036854775807 1e308\t\xff\n";
    exercise(Program::specs_with(&text, &options), ends.then_some(input));
});
