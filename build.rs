//! Builds the library of `--pty-parity` with the Rust compiler alone. Where that cannot be done, it is left empty.

use std::{env, fs, path::PathBuf, process::Command};

const SOURCE: &str = "preload/parity.rs";

fn main() -> std::io::Result<()> {
    println!("cargo::rerun-if-changed={SOURCE}");
    let variable = |name| env::var(name).unwrap_or_default();
    let library = PathBuf::from(variable("OUT_DIR")).join("parity.so");
    fs::write(&library, [])?;
    let is_known =
        ["x86", "x86_64", "arm", "aarch64", "riscv64"].contains(&&*variable("CARGO_CFG_TARGET_ARCH"));
    if variable("CARGO_CFG_TARGET_OS") != "linux" || !is_known {
        return Ok(());
    }
    let mut rustc = Command::new(variable("RUSTC"));
    rustc.args([SOURCE, "--edition=2024", "--crate-type=cdylib", "-O", "-Cpanic=abort", "-Cstrip=symbols"]);
    rustc.args(["--target", &variable("TARGET"), "-o"]).arg(&library);
    rustc.args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    if !rustc.status().is_ok_and(|status| status.success()) {
        println!("cargo::warning=cannot build {SOURCE} for this target, so --pty-parity is not available");
        fs::write(&library, [])?;
    }
    Ok(())
}
