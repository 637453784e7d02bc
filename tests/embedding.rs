//! The public interface, and through it the promise that a record costs no allocation.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{self, Read, Write};
use std::num::NonZeroUsize;
use std::rc::Rc;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use recmill::{ErrorKind, Program, Records, SpecsOptions};

struct Counting;

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);
/// The count is of the whole process, so the tests take turns.
static TURN: Mutex<()> = Mutex::new(());

// SAFETY: it passes every call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Ordering::Relaxed);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn output(program: &Program, input: &str) -> String {
    let mut output = Vec::new();
    program.run(input.as_bytes(), &mut output).unwrap();
    String::from_utf8(output).unwrap()
}

const TRIM: &str = "ngless \"1.6\"\nreads = preprocess(fastq(STDIN)) using |read|:\n    read = read[1:]\nwrite(reads, ofile=STDOUT)";

#[test]
fn once_warm_a_record_costs_no_allocation() {
    let _turn = TURN.lock();
    let specs = |units| (Program::specs(units), "north 12.50 /a/b.gif\t7\n");
    let rows = [
        specs("w3 1 f2 30.5 right w1 ucase nw number nw"),
        specs("a: w1 . b: w2 . if break(a) then set #0:=a endif print #1+=b/3 1 print a||left(#0,40) nw"),
        specs("a: w1 . b: w2 . set #0+=b eof print fmap_common(a) 1 print stddev(b) nw"),
        specs("print rreplace(,'(a)/b','$1') 1 print fmt(word(2),'f',1) nw w2 s2tf %F nw"),
        (Program::ngless(TRIM), "@r\nACGT\n+\n5555\n"),
        (Program::leash("cp ~A ~B", &["~A: {}", "~B: {mods: $PATH/$FILENAME.old}"]), "/data/a b.txt\n"),
        (Program::esp("f w ? l & +"), "some words, and more\n"),
    ];
    for (row, (program, record)) in rows.into_iter().enumerate() {
        let program = program.unwrap().with_threads(NonZeroUsize::new(2).unwrap());
        let [few, many] = [50_000, 150_000].map(|count| {
            let (input, before) = (record.repeat(count), ALLOCATIONS.load(Ordering::Relaxed));
            program.run(input.as_bytes(), io::sink()).unwrap();
            ALLOCATIONS.load(Ordering::Relaxed) - before
        });
        // A chunk of some ten thousand records may cost a few.
        assert!(many < few + 500, "row {row}: {few} allocations, and {many} for 100,000 more records");
    }
}

#[test]
fn every_language_compiles_once_and_runs_many_times_at_once() {
    let _turn = TURN.lock();
    let mut options = SpecsOptions::default();
    (options.records, options.header, options.group_by) = (Records::Csv, true, Some("col('k')".into()));
    let rows = [
        (Program::specs("print #0+=word(1) 1"), "1\n2\n", "1\n3\n"),
        (Program::specs_with("set #0+=col('n') eof print #0 1", &options), "n;k\n1;a\n5;b\n2;a\n", "3\n5\n"),
        (Program::ngless(TRIM), "@r\nACGT\n+\n5555\n", "@r\nCGT\n+\n555\n"),
        (Program::leash("wc ~A", &["~A: {}"]), "a b\n", "wc 'a b'\n"),
        (Program::kaon(r#"[{"modify": [{"n": ["1", "2"]}], "id": "{n}"}]"#), "", "1\n2\n"),
        (Program::esp("f w ? l & +"), "ab cde", "5\n"),
    ];
    for (program, input, expected) in rows {
        let program = program.unwrap();
        std::thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| assert_eq!(output(&program, input), expected));
            }
        });
    }
}

/// Fails when it is used, and cannot leave its thread.
struct Broken(Rc<io::ErrorKind>);

impl Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err((*self.0).into())
    }
}

impl Write for Broken {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        Err((*self.0).into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn failures_come_back_typed_with_the_output_before_them() {
    let _turn = TURN.lock();
    let (program, mut kept) = (Program::specs("w1 1").unwrap(), Vec::new());
    let error =
        program.run(b"a\nb\nhalf".chain(Broken(io::ErrorKind::TimedOut.into())), &mut kept).unwrap_err();
    assert_eq!(
        (error.kind(), error.message(), &kept[..]),
        (ErrorKind::Run, "cannot read the input: timed out", &b"a\nb\n"[..])
    );
    let kind_with = |kind: io::ErrorKind| program.run(&b"a\n"[..], Broken(kind.into())).unwrap_err().kind();
    assert_eq!(
        [io::ErrorKind::BrokenPipe, io::ErrorKind::StorageFull].map(kind_with),
        [ErrorKind::OutputClosed, ErrorKind::Run]
    );
    let error = program.with_max_record(4).run(&b"12345\n"[..], io::sink()).unwrap_err();
    assert!(error.message().contains("record 1: it is longer than the limit of 4 bytes"), "{error}");
}

#[test]
fn warnings_come_back_for_each_run() {
    let _turn = TURN.lock();
    let program = Program::specs("set #0:=word(1) print #0||NR 1").unwrap();
    assert_eq!(program.warnings().iter().map(|warning| warning.place()).collect::<Vec<_>>(), [Some(26..28)]);
    for (input, count) in [("1\n0.50\n", 2), ("1\n", 1)] {
        let warnings = program.run_with_warnings(input.as_bytes(), io::sink()).unwrap();
        assert_eq!(warnings.len(), count);
        assert!(warnings[1..].iter().all(|warning| warning.message().starts_with("record 2: `0.50`")));
    }
}

#[test]
fn flags_open_tables_and_relations_to_the_library() {
    let compile = |flags: &[&str]| {
        let mut options = recmill::SpecsOptions::default();
        options.flags = flags.iter().map(ToString::to_string).collect();
        recmill::Program::specs_with("1-* cells print $n*2 as twice", &options)
    };
    let mut output = Vec::new();
    let program = compile(&["--json", "--ocsv", "--sort-down-by", "$n", "--memory", "1M"]).unwrap();
    program.run(&br#"[{"n": 1}, {"n": 4}]"#[..], &mut output).unwrap();
    assert_eq!(output, b"n,twice\n4,8\n1,2\n");
    assert!(compile(&["--json", "--slurm"]).unwrap_err().message().contains("--slurm"));
}
