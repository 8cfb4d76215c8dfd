# shellcheck shell=sh
# Installs conda-forge's Rust under target/, with what it needs to compile for Windows and macOS,
# and points this shell at it. Source it in a subshell, from the root of the checkout.

cross_rust="$PWD/target/cross-rust"
if [ ! -x "$cross_rust/bin/cargo" ]; then
    micromamba create --yes --quiet --prefix "$cross_rust" --channel conda-forge rust=1.96 \
        rust-src=1.96 rust-std-x86_64-pc-windows-msvc=1.96 rust-std-aarch64-apple-darwin=1.96
fi
export PATH="$cross_rust/bin:$PATH"
# The same for every cross build, so that they share their build scripts and macros.
export CARGO_TARGET_DIR="$PWD/target/cross" CARGO_PROFILE_DEV_DEBUG=false CARGO_INCREMENTAL=0
# conda-forge has no standard library for MinGW, and compiling one takes an unstable flag.
export RUSTC_BOOTSTRAP=1
unset cross_rust
