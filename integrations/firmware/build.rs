//! Gives the linker the memory map, and records the host's picks for the firmware to match.

#[path = "src/picks.rs"]
mod picks;

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    fs::write(out.join("memory.x"), include_bytes!("memory.x"))?;
    println!("cargo::rustc-link-search={}", out.display());
    println!("cargo::rustc-link-arg=-Tlink.x");
    println!("cargo::rerun-if-changed=build.rs");

    fs::write(out.join("host-picks"), Vec::from_iter(picks::rounds().flatten()))
}
