//! Gives the library its name for the dynamic linker.

fn main() {
    // The name has no version, since a program that was built against any release runs with every later one.
    match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("linux" | "android" | "freebsd" | "netbsd" | "openbsd") => {
            println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libisowalk.so");
        }
        Ok("macos") => println!("cargo::rustc-cdylib-link-arg=-Wl,-install_name,@rpath/libisowalk.dylib"),
        _ => {}
    }
    println!("cargo::rerun-if-changed=build.rs");
}
