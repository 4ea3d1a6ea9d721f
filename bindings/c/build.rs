//! Gives the shared library the name under which it is installed, and the folders of its MPI.

#[path = "../../build.rs"]
mod mpi_folders;

fn main() {
    mpi_folders::main();
    let flag = match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("macos") => "-install_name,@rpath/libsaddlery.0.dylib",
        _ => "-soname,libsaddlery.so.0",
    };
    println!("cargo::rustc-cdylib-link-arg=-Wl,{flag}");
}
