//! Any bytes as lines, CSV, fixed or variable records, packed or not. The first byte picks which.

#![no_main]

use std::num::NonZeroUsize;
use std::sync::LazyLock;

use recmill::{Program, Records, SpecsOptions};
use recmill_fuzz::exercise;

static PROGRAMS: LazyLock<Vec<Program>> = LazyLock::new(|| {
    let formats = [
        Records::Lines,
        Records::Csv,
        Records::Fixed(NonZeroUsize::MIN.saturating_add(2)),
        Records::Variable,
    ];
    let program = |(records, header)| {
        let mut options = SpecsOptions::default();
        (options.records, options.header, options.csv_output) = (records, header, true);
        Program::specs_with(
            "f2 1 f-1 nf w3 nf w-2 nf f2-3 nf print fieldcount() nf set #0+=field(4)",
            &options,
        )
        .unwrap()
    };
    formats.into_iter().flat_map(|records| [(records, false), (records, true)]).map(program).collect()
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Some((&choice, input)) = data.split_first() {
        exercise(Ok(PROGRAMS[usize::from(choice) % PROGRAMS.len()].clone()), Some(input));
    }
});
