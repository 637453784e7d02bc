//! Any bytes as lines, CSV, TSV, fixed or variable records, packed or not. The first byte picks which.

#![no_main]

use std::sync::LazyLock;

use recmill_fuzz::{Twins, pick, specs};

const FORMATS: [&str; 10] = [
    "",
    "--csv",
    "--recfm=F --lrecl=3",
    "--recfm=V",
    "--recfm=VB",
    "--csv --trim --quotes backslash",
    "--tsv",
    "--csv --comment #",
    "--csv --encoding shift_jis",
    "--utf8",
];
const PICK: &str = "f2 1 f-1 nf w3 nf w-2 nf f2-3 nf 2-5 nf print fieldcount() nf set #0+=field(4)";

static PROGRAMS: LazyLock<Vec<Twins>> = LazyLock::new(|| {
    let picks = |format| {
        ["", "--header"].map(|header| Twins::new(|| specs(&format!("{format} {header} --ocsv"), PICK)))
    };
    let copies = [
        "--csv --ojson",
        "--csv --otable",
        "--tsv --ocsv",
        "--csv --otsv --sort-by field(1)",
        "--csv --describe",
    ]
    .map(|flags| Twins::new(|| specs(&format!("--header {flags}"), "")));
    FORMATS.into_iter().flat_map(picks).chain(copies).collect()
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (twins, input) = pick(&PROGRAMS[..], data);
    twins.run(input);
});
