//! Every function and method of the language, with its signature.

pub mod function;
pub mod module;

use self::function::{Body, Function};
use super::natives::{clip, hits, scalars, trim};
use super::runtime::functions::call::{Action, Routine};
use super::runtime::functions::{
    collect, count, count_genes, load, map, parallel, refine, steps, subsample, tables, tools, unique, write,
};
use super::runtime::outside::tool;
use super::signature::{Param, Rule, Type};
use super::values::integer;
use crate::ir::Native;
use crate::value::{Number, Value};

/// The modules that are built in.
pub const MODULES: [&str; 8] =
    ["batch", "example", "minimap2", "mocat", "parallel", "rnaseq", "samtools", "trim"];

/// Stands among the modules for what only this version of `trim` has.
pub const TRIM_2: &str = "trim 2.0";

/// The name and the version that import `module`.
pub fn import_of(module: &str) -> (&str, &str) {
    match module {
        TRIM_2 => ("trim", "2.0"),
        "trim" | "rnaseq" => (module, "1.0"),
        _ => (module, "1.6"),
    }
}

pub fn functions() -> Vec<Function> {
    let in_module = |module, functions: Vec<Function>| {
        functions.into_iter().map(move |f| Function { module: Some(module), ..f })
    };
    let mut all =
        [basics(), loading(), read_sets(), reads(), mapping(), mapped_reads(), tables(), assembly()].concat();
    all.extend(in_module(
        "mocat",
        vec![step("load_mocat_sample", folder_params(), Type::ReadSet, load::directory)],
    ));
    all.extend(in_module("example", vec![step("example", [read_set()], Type::ReadSet, steps::example)]));
    all.extend(in_module("parallel", parallel()));
    all.extend(in_module("rnaseq", rnaseq()));
    all.extend(in_module("samtools", samtools()));
    all.extend(in_module(TRIM_2, [finer_trimming(), refining()].concat()));
    all.extend(in_module("trim", trimming()));
    all
}

/// The constants that importing `module` brings.
pub fn constants(module: &str) -> Vec<(&'static str, Type, Value)> {
    match module {
        "batch" => {
            let index = ["LSB_JOBINDEX", "SGE_TASK_ID"]
                .iter()
                .find_map(|name| std::env::var(name).ok()?.parse().ok());
            vec![
                ("JOBINDEX_OR_0", Type::Integer, integer(index.unwrap_or(0))),
                ("JOBINDEX_VALID", Type::Bool, integer(index.is_some().into())),
            ]
        }
        "example" => vec![
            ("EXAMPLE_0", Type::Integer, integer(0)),
            ("EXAMPLE_TRUE", Type::Bool, integer(1)),
            ("EXAMPLE_HELLO", Type::String, Value::text("Hello")),
        ],
        _ => Vec::new(),
    }
}

fn step(name: &str, params: impl Into<Vec<Param>>, result: Type, run: Action<Value>) -> Function {
    Function::new(name, params, result, Body::Step(Routine::BuiltIn(run)))
}

fn action(name: &str, params: impl Into<Vec<Param>>, result: Type, run: Action<Value>) -> Function {
    Function { acts_at_once: true, ..step(name, params, result, run) }
}

/// A step whose result must be kept.
fn pure(name: &str, params: impl Into<Vec<Param>>, result: Type, run: Action<Value>) -> Function {
    Function { is_pure: true, ..step(name, params, result, run) }
}

fn inline(name: &str, params: impl Into<Vec<Param>>, result: Type, native: &'static Native) -> Function {
    Function::new(name, params, result, Body::Inline(native))
}

fn method(function: Function) -> Function {
    Function { is_method: true, unnamed: 2, ..function }
}

fn for_lists(function: Function) -> Function {
    Function { maps_lists: true, ..function }
}

fn checked(check: Action<()>, function: Function) -> Function {
    Function { check: Some(check), ..function }
}

fn string(name: &str) -> Param {
    Param::required(name, Type::String)
}

fn optional_string(name: &str) -> Param {
    Param::optional(name, Type::String)
}

fn strings(name: &str) -> Param {
    Param::optional(name, Type::String.list())
}

fn file(name: &str) -> Param {
    string(name).rule(Rule::InputFile)
}

fn output() -> Param {
    string("ofile").rule(Rule::OutputFile)
}

fn read_set() -> Param {
    Param::required("reads", Type::ReadSet)
}

fn mapped_set() -> Param {
    Param::required("mapped", Type::MappedReadSet)
}

fn read() -> Param {
    Param::required("read", Type::Read)
}

fn encoding() -> Param {
    Param::choice("encoding", "auto 33 64 sanger solexa")
}

fn auto_comments() -> Param {
    Param::optional("auto_comments", Type::Symbol.list()).one_of("date script hash")
}

fn folder_params() -> [Param; 2] {
    [string("folder").rule(Rule::InputFolder), encoding()]
}

fn basics() -> Vec<Function> {
    let printable = || [string("value").or(Type::Integer).or(Type::Double).or(Type::Sequences)];
    let fallback = |of| Param::optional("on_empty_return", of);
    let complaint = Param::with_default("message", Type::String, Value::text("the assertion failed"));
    let write_params = [
        Param::required("value", Type::ReadSet).or(Type::MappedReadSet).or(Type::Counts).or(Type::Sequences),
        output(),
        Param::optional("format", Type::Symbol).one_of("tsv csv sam bam fasta"),
        Param::optional("format_flags", Type::Symbol).one_of("interleaved always_3_fq_files"),
        optional_string("comment"),
        auto_comments(),
        Param::optional("compress_level", Type::Integer).rule(Rule::AtLeast(0)),
        Param::flag("verbose", false),
    ];
    vec![
        step("print", printable(), Type::Void, write::print),
        step("println", printable(), Type::Void, write::print),
        step("write", write_params, Type::String, write::write),
        inline("read_int", [string("text"), fallback(Type::Integer)], Type::Integer, &scalars::READ_INT),
        inline("read_double", [string("text"), fallback(Type::Double)], Type::Double, &scalars::READ_DOUBLE),
        method(inline(
            "to_string",
            [Param::required("number", Type::Integer)],
            Type::String,
            &scalars::SHOW_INTEGER,
        )),
        method(inline(
            "to_string",
            [Param::required("number", Type::Double)],
            Type::String,
            &scalars::SHOW_DOUBLE,
        )),
        Function {
            is_pure: false,
            ..inline(
                "__assert",
                [Param::required("condition", Type::Bool), complaint],
                Type::Void,
                &scalars::ENSURE,
            )
        },
    ]
}

fn loading() -> Vec<Function> {
    let optional_file = |name| optional_string(name).rule(Rule::InputFile);
    let mates = [file("first"), file("second"), optional_file("singles"), encoding()];
    vec![
        step(
            "fastq",
            [file("file"), encoding(), Param::flag("interleaved", false)],
            Type::ReadSet,
            load::fastq,
        ),
        Function { unnamed: 2, ..step("paired", mates, Type::ReadSet, load::paired) },
        step("load_fastq_directory", folder_params(), Type::ReadSet, load::directory),
        pure("load_sample_list", [file("file")], Type::ReadSet.list(), load::sample_list),
        pure(
            "load_sample_from_yaml",
            [file("file"), string("sample")],
            Type::ReadSet,
            load::sample_from_yaml,
        ),
        step(
            "samfile",
            [
                file("file"),
                optional_string("name"),
                optional_file("headers"),
                optional_string("fafile").or(Type::Sequences).rule(Rule::SearchedFile).recent(),
            ],
            Type::MappedReadSet,
            load::samfile,
        ),
        pure("readlines", [file("file")], Type::String.list(), load::readlines),
    ]
}

fn read_sets() -> Vec<Function> {
    let preprocess_params =
        [read_set(), Param::flag("keep_singles", true), Param::flag("trim_overlap", false)];
    let max_copies = Param::integer("max_copies", 1).rule(Rule::AtLeast(1));
    vec![
        method(pure("name", [read_set()], Type::String, steps::name)),
        step(
            "group",
            [Param::required("sets", Type::ReadSet.list()), string("name")],
            Type::ReadSet,
            steps::group,
        ),
        for_lists(pure("discard_singles", [read_set()], Type::ReadSet, steps::discard_singles)),
        for_lists(pure("unique", [read_set(), max_copies], Type::ReadSet, unique::unique)),
        Function {
            block: Some((Type::Read, true)),
            ..pure("preprocess", preprocess_params, Type::ReadSet, steps::preprocess)
        },
    ]
}

fn reads() -> Vec<Function> {
    let least = || Param::required("min_quality", Type::Integer);
    let window = Param::required("window", Type::Integer).rule(Rule::AtLeast(1));
    vec![
        inline("substrim", [read(), least()], Type::Read, &trim::SUBSTRIM),
        inline(
            "endstrim",
            [read(), least(), Param::choice("from_ends", "both 3 5")],
            Type::Read,
            &trim::ENDSTRIM,
        ),
        inline("smoothtrim", [read(), least(), window], Type::Read, &trim::SMOOTHTRIM),
        method(inline("avg_quality", [read()], Type::Double, &trim::AVG_QUALITY)),
        method(inline("fraction_at_least", [read(), least()], Type::Double, &trim::FRACTION_AT_LEAST)),
        method(inline("n_to_zero_quality", [read()], Type::Read, &trim::N_TO_ZERO)),
    ]
}

fn adapter_params(has_codes: bool) -> Vec<Param> {
    vec![
        read(),
        Param::with_default("sequence", Type::String, Value::text("AGATCGGAAGAGC"))
            .rule(Rule::Adapter { has_codes }),
        Param::integer("min_overlap", 3).rule(Rule::AtLeast(1)),
        Param::with_default("max_error_rate", Type::Double, Value::Number(Number::float(0.1)))
            .rule(Rule::ErrorRate),
    ]
}

fn tail_params() -> [Param; 3] {
    [
        read(),
        Param::with_default("base", Type::String, Value::text("G")).rule(Rule::Base),
        Param::integer("min_length", 10).rule(Rule::AtLeast(1)),
    ]
}

fn trimming() -> Vec<Function> {
    vec![
        inline("adaptertrim", adapter_params(false), Type::Read, &clip::ADAPTERTRIM),
        inline("polytrim", tail_params(), Type::Read, &clip::POLYTRIM),
    ]
}

/// What `trim` 2.0 has for one read.
fn finer_trimming() -> Vec<Function> {
    let mut adapter_params = adapter_params(true);
    adapter_params.extend([
        Param::choice("end", "3 5"),
        Param::flag("anchored", false),
        Param::flag("indels", false),
    ]);
    let window_params =
        [read(), Param::integer("window", 4).rule(Rule::AtLeast(1)), Param::integer("min_quality", 20)];
    vec![
        inline("adaptertrim", adapter_params, Type::Read, &clip::ALIGNED_TRIM),
        inline("polytrim", tail_params(), Type::Read, &clip::CLEAN_POLYTRIM),
        inline("windowtrim", window_params, Type::Read, &clip::WINDOWTRIM),
        method(inline("n_count", [read()], Type::Integer, &trim::N_COUNT)),
        method(inline("gc", [read()], Type::Double, &trim::GC)),
        method(inline("expected_errors", [read()], Type::Double, &trim::EXPECTED_ERRORS)),
        method(inline("complexity", [read()], Type::Double, &trim::COMPLEXITY)),
        Function { takes_mate: true, ..method(inline("mate", [read()], Type::Integer, &trim::MATE)) },
    ]
}

/// What `trim` 2.0 has for a read set.
fn refining() -> Vec<Function> {
    let on_reads = |name, params: &[Param], run| {
        for_lists(pure(name, [&[read_set()], params].concat(), Type::ReadSet, run))
    };
    let at_least = |least, param: Param| param.rule(Rule::AtLeast(least));
    let primers = [string("forward"), optional_string("reverse"), Param::flag("keep_untrimmed", false)];
    let umi = [at_least(1, Param::required("length", Type::Integer)), Param::integer("mate", 1)];
    let share = [
        Param::optional("fraction", Type::Double),
        at_least(0, Param::optional("n", Type::Integer)),
        Param::integer("seed", 1),
    ];
    let barcodes = [file("barcodes"), at_least(0, Param::integer("mismatches", 1))];
    vec![
        on_reads("autoclean", &[], refine::autoclean),
        checked(refine::check_primers, on_reads("primertrim", &primers, refine::primertrim)),
        checked(refine::check_umi, on_reads("extract_umi", &umi, refine::extract_umi)),
        on_reads("merge_pairs", &[at_least(1, Param::integer("min_overlap", 30))], refine::merge_pairs),
        Function {
            exclusive: &["fraction", "n"],
            ..checked(subsample::check, on_reads("subsample", &share, subsample::subsample))
        },
        on_reads("demultiplex", &barcodes, refine::demultiplex),
    ]
}

fn mapping() -> Vec<Function> {
    let map_params = [
        read_set(),
        optional_string("reference"),
        optional_string("fafile").or(Type::Sequences).rule(Rule::SearchedFile),
        Param::with_default("mapper", Type::String, Value::text("bwa")),
        Param::flag("mode_all", false),
        Param::integer("block_size_megabases", 0),
        strings("__extra_args"),
    ];
    let conditions = |name| Param::optional(name, Type::Symbol.list()).one_of("mapped unmapped unique");
    let select_params =
        [mapped_set(), conditions("keep_if"), conditions("drop_if"), Param::flag("paired", true)];
    let files = Param::required("files", Type::String.list()).rule(Rule::InputFile);
    vec![
        Function {
            exclusive: &["reference", "fafile"],
            ..for_lists(checked(map::check, pure("map", map_params, Type::MappedReadSet, map::map)))
        },
        Function {
            exclusive: &["keep_if", "drop_if"],
            block: Some((Type::MappedRead, false)),
            ..step("select", select_params, Type::MappedReadSet, steps::select)
        },
        for_lists(pure(
            "as_reads",
            [mapped_set(), Param::flag("original_strand", false).recent()],
            Type::ReadSet,
            steps::as_reads,
        )),
        step("__merge_samfiles", [files], Type::MappedReadSet, map::merge_files),
    ]
}

fn mapped_reads() -> Vec<Function> {
    let read = || Param::required("read", Type::MappedRead);
    let flag = Param::required("flag", Type::Symbol).one_of("mapped unmapped");
    let filter_params = [
        read(),
        Param::integer("min_identity_pc", -1),
        Param::integer("min_match_size", -1),
        Param::integer("max_trim", -1),
        Param::choice("action", "drop unmatch"),
        Param::flag("reverse", false),
    ];
    vec![
        method(inline("flag", [read(), flag], Type::Bool, &hits::FLAG)),
        method(inline("some_match", [read(), string("reference")], Type::Bool, &hits::SOME_MATCH)),
        Function { unnamed: 1, ..method(inline("filter", filter_params, Type::MappedRead, &hits::FILTER)) },
        method(inline("unique", [read()], Type::MappedRead, &hits::UNIQUE)),
        method(inline("allbest", [read()], Type::MappedRead, &hits::ALLBEST)),
        method(inline("pe_filter", [read()], Type::MappedRead, &hits::PE_FILTER)),
    ]
}

fn tables() -> Vec<Function> {
    let count_params = [
        mapped_set(),
        strings("features").or(Type::String),
        strings("subfeatures").or(Type::String),
        optional_string("gff_file").rule(Rule::SearchedFile),
        optional_string("functional_map").rule(Rule::SearchedFile),
        optional_string("reference"),
        Param::choice("mode", "union intersection_strict intersection_non_empty"),
        Param::choice("multiple", "dist1 all1 1overN unique_only"),
        Param::choice("sense", "both sense antisense"),
        Param::choice("normalization", "raw normed scaled fpkm"),
        Param::optional("include_minus1", Type::Bool),
        Param::integer("min", 0),
        Param::flag("discard_zeros", false),
        Param::flag("norm", false),
        Param::flag("strand", false),
    ];
    vec![
        Function {
            exclusive: &["gff_file", "functional_map", "reference"],
            ..for_lists(checked(count::check, pure("count", count_params, Type::Counts, count::count)))
        },
        pure("countfile", [file("file")], Type::Counts, tables::countfile),
        for_lists(step("mapstats", [mapped_set()], Type::Counts, tables::mapstats)),
        pure(
            "qcstats",
            [Param::required("kind", Type::Symbol).one_of("fastq mapping")],
            Type::Counts,
            tables::qcstats,
        ),
    ]
}

fn rnaseq() -> Vec<Function> {
    let params = [
        mapped_set(),
        string("gff_file").rule(Rule::SearchedFile),
        Param::with_default("feature", Type::String, Value::text("exon")),
        Param::with_default("attribute", Type::String, Value::text("gene_id")),
        Param::choice("sense", "both sense antisense"),
        Param::integer("min_mapq", 0).rule(Rule::AtLeast(0)),
        Param::choice("normalization", "raw fpkm tpm"),
    ];
    vec![for_lists(pure("count_genes", params, Type::Counts, count_genes::count_genes))]
}

fn assembly() -> Vec<Function> {
    let assemble_params = [read_set(), strings("__extra_megahit_args"), strings("__extra_megahit_arg")];
    let orf_params = [
        file("sequences").or(Type::Sequences),
        Param::required("is_metagenome", Type::Bool),
        Param::flag("include_fragments", true),
        optional_string("coords_out").rule(Rule::OutputFile),
        optional_string("prots_out").rule(Rule::OutputFile),
    ];
    vec![
        checked(
            |_, _| tool::MEGAHIT.path().map(drop),
            Function {
                acts_at_once: true,
                ..pure("assemble", assemble_params, Type::Sequences, tools::assemble)
            },
        ),
        checked(
            |_, _| tool::PRODIGAL.path().map(drop),
            action("orf_find", orf_params, Type::Sequences, tools::orf_find),
        ),
    ]
}

fn samtools() -> Vec<Function> {
    let sort = action(
        "samtools_sort",
        [mapped_set(), Param::choice("by", "coordinate name")],
        Type::MappedReadSet,
        tools::samtools_sort,
    );
    let view =
        action("samtools_view", [mapped_set(), file("bed_file")], Type::MappedReadSet, tools::samtools_view);
    [sort, view].map(|function| checked(|_, _| tool::SAMTOOLS.path().map(drop), function)).into()
}

fn parallel() -> Vec<Function> {
    let claim = |name, params: Vec<Param>, result| Function {
        claims_task: true,
        ..step(name, params, result, parallel::claim)
    };
    let tasks = |of: Type| Param::required("tasks", of.list());
    let collect_params = [
        Param::required("counts", Type::Counts),
        output(),
        optional_string("current"),
        strings("allneeded").or(Type::ReadSet.list()),
        optional_string("comment"),
        auto_comments(),
    ];
    let paste_params = [
        Param::required("files", Type::String.list()).rule(Rule::InputFile),
        output(),
        Param::required("headers", Type::String.list()),
        Param::flag("matching_rows", false),
    ];
    vec![
        claim("lock1", vec![tasks(Type::String).or(Type::ReadSet.list())], Type::String),
        claim("run_for_all", vec![tasks(Type::String), optional_string("tag")], Type::String),
        claim("run_for_all_samples", vec![tasks(Type::ReadSet), optional_string("tag")], Type::ReadSet),
        step("set_parallel_tag", [string("tag")], Type::String, parallel::set_tag),
        step("collect", collect_params, Type::Void, collect::collect),
        action("__paste", paste_params, Type::String, collect::paste),
    ]
}
