//! Links the tools of a debug build at a fixed address. A release stays position-independent.
//!
//! The tests start the tools thousands of times, and a fifth of each start would go to relocating them.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let setting = |name: &str| env::var(name).unwrap_or_default();
    let is_debug = setting("PROFILE") == "debug";
    let is_glibc = setting("TARGET").ends_with("-linux-gnu");
    // A static build is linked with -static-pie, which contradicts the flag.
    let is_static = setting("CARGO_CFG_TARGET_FEATURE").contains("crt-static");
    if is_debug && is_glibc && !is_static {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
