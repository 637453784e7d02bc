//! Any text as one of the files that only the command line reads, in a copy of those that a release has stored.

#![no_main]

use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;
use std::{env, fs};

use recmill_fuzz::pick;

const MARK: &str = "ngless-locks/0395e2b8/x.finished";
const PARTIAL: &str = "ngless-partials/c06c4de0/f91b14e7bbea4c5bfa0e1a7040177166.tsv.zst";

/// A file, and a command that reads it.
const USES: [(&str, &str); 9] = [
    ("file", "leash -p file -l list.txt"),
    ("file", "specs --explain -f file"),
    ("file", "specs --explain -c file w1 1"),
    ("file", "leash --run --resume file -l /dev/null ~A ~A:{}"),
    ("file", "specs -i list.txt --join file --on a=word(1) --ojson 1-* cells"),
    ("file", "specs -i list.txt print inlist(word(1),'file') 1"),
    (".specs_persistent", "specs -i list.txt print pset('a',pget('b')) 1"),
    (MARK, "ngless --quiet study.ngl"),
    (PARTIAL, "ngless --quiet study.ngl"),
];

static FOLDER: LazyLock<()> = LazyLock::new(|| {
    let (fuzz, mut copy) = (Path::new(env!("CARGO_MANIFEST_DIR")), Command::new("cp"));
    let folder = env::temp_dir().join(format!("recmill-fuzz-{}", std::process::id()));
    copy.arg("-R").arg(fuzz.join("../tests/released/0.1.0/stored")).arg(&folder).status().unwrap();
    env::set_current_dir(&folder).unwrap();
    // SAFETY: no other thread has started.
    unsafe { env::set_var("HOME", folder) };
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (&(file, command), content) = pick(&USES, data);
    // `+SET` would start a shell, and other than plain text might unpack to that.
    let is_harmless = |text: &str| !text.to_lowercase().contains("+set") && !text.contains('\0');
    if command.contains("-f") && !str::from_utf8(content).is_ok_and(is_harmless) {
        return;
    }
    LazyLock::force(&FOLDER);
    let before = fs::read(file).unwrap_or_default();
    let _ = fs::remove_file(MARK.replace("x.", "y."));
    fs::write(file, content).unwrap();
    recmill::run_command_line(["recmill"].into_iter().chain(command.split(' ')).map(Into::into));
    fs::write(file, before).unwrap();
});
