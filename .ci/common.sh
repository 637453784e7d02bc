# Each step starts with this. It enters the checkout, and gives a scratch folder outside it and ways to get tools.
set -euo pipefail
cd "$(dirname "$0")/.."

target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR=$target
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Ends the step as a success. `.ci/run` repeats the line at its end.
skip() {
    echo "SKIPPED .ci/$(basename "$0"), which needs $1" | tee -a "${RECMILL_SKIPPED:-/dev/null}"
    exit 0
}

# Installs those of these Debian packages that are missing.
debian_packages() {
    dpkg -s "$@" >/dev/null 2>&1 && return
    apt-get update -qq &&
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# Puts these packages of PyPI on the PATH.
python_tools() {
    [[ -x $target/tools/python/bin/pip ]] || python3 -m venv "$target/tools/python"
    "$target/tools/python/bin/pip" install --quiet "$@"
    PATH=$target/tools/python/bin:$PATH
}

# zig is the C compiler and linker for an old glibc, and for macOS.
zig=ziglang==0.17.1

# Makes `cargo` one that can build for this target: the usual one if it can, and else that of conda-forge, at the
# oldest version that Cargo.toml allows.
rust_for() {
    [[ -d $(rustc --print target-libdir --target "$1") ]] && return
    local version prefix
    version=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    prefix=$target/tools/rust-$version
    if [[ ! -d $prefix/lib/rustlib/$1 ]]; then
        command -v micromamba >/dev/null || skip "micromamba, or \`rustup target add $1\`"
        micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
            {rust,rust-std-aarch64-unknown-linux-gnu,rust-std-aarch64-apple-darwin}="$version"
    fi
    PATH=$prefix/bin:$PATH
    # Two compilers would rebuild each other's work.
    export CARGO_TARGET_DIR=$target/cross
}

# Runs one in so many conformance cases of every language on another build than the tests' own.
sample_conformance() {
    RECMILL_TESTED=$1 SAMPLE=$2 cargo test --locked --test conformance
}
