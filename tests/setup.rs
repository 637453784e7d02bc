//! The commands that are about recmill itself.

mod common;

use common::{Folder, recmill};

const LANGUAGES: [&str; 5] = ["specs", "ngless", "leash", "kaon", "esp"];

#[test]
fn links_stand_in_for_the_original_tools() {
    let folder = Folder::new();
    let script = "recmill link 'my bin' > /dev/null; recmill link 'my bin' | wc -l; echo a b | my\\ bin/specs w2 1; \
                  echo a | my\\ bin/pipelinedog 'wc ~A' '~A: {}'; my\\ bin/ngless --quiet --no-header -pe '1 + 2'; ls my\\ bin";
    assert_eq!(folder.shell(script).success(), "4\nb\nwc a\n3\nkaon\nngless\npipelinedog\nspecs\n");
}

#[test]
fn an_installed_original_is_not_replaced() {
    let folder = Folder::new();
    folder.write("bin/specs", "the original").recmill(&["link", "bin"], "").failure(1, "bin/specs exists");
    assert_eq!((folder.read("bin/specs").unwrap(), folder.read("bin/kaon")), ("the original".into(), None));
}

#[test]
fn every_help_opens_with_examples() {
    assert!(recmill(&["--help"], "").success().starts_with("Examples:"));
    for command in LANGUAGES.iter().chain(&["link", "completions", "man"]) {
        assert!(recmill(&[command, "--help"], "").success().starts_with("Example"), "{command}");
    }
    recmill(&["spces"], "").failure(2, "specs");
}

#[test]
fn completions_and_manual_pages_know_every_language() {
    let completed = Folder::new().shell(
        "source <(recmill completions bash); COMP_WORDS=(recmill specs --gr) COMP_CWORD=2; \
         _recmill recmill --gr specs; echo ${COMPREPLY[@]}",
    );
    assert_eq!(completed.success(), "--group-by\n");
    let page = recmill(&["man"], "").success();
    for language in LANGUAGES {
        assert!(page.contains(language));
        let own = recmill(&["man", language], "").success();
        assert!(own.contains(".SH OPTIONS") && own.contains("Examples:"), "{language}");
    }
}

#[test]
fn a_terminal_gets_colour_unless_no_color_is_set() {
    let on_terminal = |setting| {
        Folder::new().shell(&format!("env {setting} script -qc 'recmill specs w1 w2' /dev/null")).text()
    };
    assert!(on_terminal("-u NO_COLOR").contains('\x1b'));
    assert!(!on_terminal("NO_COLOR=1").contains('\x1b'));
}

#[test]
fn stats_count_records_and_bytes() {
    assert!(recmill(&["specs", "--stats", "w1 1"], "a\nbc\n").stderr.starts_with("2 records, 5 bytes in "));
    let figures = recmill(&["specs", "--stats=json", "w1 1"], "a\nbc\n").stderr;
    assert!(figures.starts_with(r#"{"records":2,"bytes":5,"seconds":"#), "{figures}");
}

#[test]
fn every_kernel_set_that_the_processor_has_can_be_forced() {
    let sets = [
        ("portable", true),
        #[cfg(target_arch = "x86_64")]
        ("avx2", is_x86_feature_detected!("avx2")),
        #[cfg(target_arch = "x86_64")]
        ("avx2-no-pdep", is_x86_feature_detected!("avx2")),
        #[cfg(target_arch = "x86_64")]
        ("avx512", is_x86_feature_detected!("avx512bw")),
        #[cfg(target_arch = "aarch64")]
        ("neon", true),
    ];
    for (name, _) in sets.into_iter().filter(|&(_, is_there)| is_there) {
        let info = Folder::new().shell(&format!("RECMILL_KERNELS={name} recmill specs --info")).success();
        assert!(info.ends_with(&format!("kernels: {name}\n")), "{info}");
    }
}
