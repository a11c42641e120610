//! Builds the libraries in `preload/`, using only the Rust compiler. One that cannot be built is an empty file.
//! `PARITY_REFUSAL` then holds the message that tells the user why `--pty-parity` is missing.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

fn main() -> std::io::Result<()> {
    let is_supported = env_var("CARGO_CFG_TARGET_OS") == "linux"
        && ["x86", "x86_64", "arm", "aarch64", "riscv64"].contains(&&*env_var("CARGO_CFG_TARGET_ARCH"));
    println!("cargo::rerun-if-changed=preload");
    build_library("timed_wait", is_supported)?;
    let has_parity = build_library("parity", is_supported)?;
    if !is_supported {
        println!("cargo::rustc-env=PARITY_REFUSAL=--pty-parity needs Linux on x86, Arm or RISC-V");
    } else if !has_parity {
        let refusal = if env_var("CARGO_CFG_TARGET_ENV") == "musl" {
            "--pty-parity is missing from this build for musl, whose static linking makes no shared library; \
             use a build for glibc, such as the manylinux wheel"
        } else {
            "--pty-parity is missing from this build, because its library did not compile; \
             build rbsim again with `cargo build -vv` to see why"
        };
        println!("cargo::warning={refusal}");
        println!("cargo::rustc-env=PARITY_REFUSAL={refusal}");
    }
    Ok(())
}

fn env_var(name: &str) -> String {
    env::var(name).unwrap_or_default()
}

/// Tells whether the library has been built.
fn build_library(name: &str, is_supported: bool) -> std::io::Result<bool> {
    let source = format!("preload/{name}.rs");
    let library = PathBuf::from(env_var("OUT_DIR")).join(format!("{name}.so"));
    fs::write(&library, [])?;
    let is_built = is_supported && compile(&source, &library);
    if !is_built {
        fs::write(&library, [])?;
    }
    Ok(is_built)
}

fn compile(source: &str, library: &Path) -> bool {
    let mut rustc = Command::new(env_var("RUSTC"));
    rustc.args([source, "--edition=2024", "--crate-type=cdylib", "-O", "-Cpanic=abort", "-Cstrip=symbols"]);
    // The first leaves out what would need Rust's runtime. The second lets a thread be cancelled during a wait.
    rustc.args(["-Clto", "-Cforce-unwind-tables"]);
    rustc.args(["--target", &env_var("TARGET"), "-o"]).arg(library);
    rustc.args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    // For a target without shared libraries, rustc may succeed and write nothing.
    rustc.status().is_ok_and(|status| status.success())
        && fs::metadata(library).is_ok_and(|file| file.len() > 0)
}
