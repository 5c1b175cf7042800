//! Gives the library its name for the dynamic linker.

/// It rises with each release that a compiled program cannot run with, so that such a program refuses to start.
const ABI_VERSION: u32 = 1;

fn main() {
    match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("linux" | "android" | "freebsd" | "netbsd" | "openbsd") => {
            println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libisowalk.so.{ABI_VERSION}");
        }
        Ok("macos") => {
            println!("cargo::rustc-cdylib-link-arg=-Wl,-install_name,@rpath/libisowalk.{ABI_VERSION}.dylib");
        }
        _ => {}
    }
    println!("cargo::rerun-if-changed=build.rs");
}
