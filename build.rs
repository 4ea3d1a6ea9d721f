//! Records the folders of the MPI library in what is linked, so that it runs without `LD_LIBRARY_PATH`,
//! and links MUMPS if that is asked for.

/// Also called by the C library's script, since these flags reach only one package.
pub fn main() {
    // `mpi-sys` looks for MPI only once. To look again here could record another than is linked.
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(feature = "mumps")]
    link_mumps();
    if std::env::var_os("CARGO_CFG_UNIX").is_none() {
        return;
    }
    // Where there is no MPI, `mpi-sys` says so.
    let folders = build_probe_mpi::probe().map_or(Vec::new(), |mpi| mpi.lib_paths);
    for folder in folders.iter().filter(|folder| folder.is_absolute()) {
        for word in ["-Xlinker", "-rpath", "-Xlinker", &folder.to_string_lossy()] {
            println!("cargo::rustc-link-arg={word}");
        }
    }
}

/// `MUMPS_DIR` names its installation, unless that is the system's.
#[cfg(feature = "mumps")]
fn link_mumps() {
    const SHIM: &str = "src/direct/mumps/shim.c";
    println!("cargo::rerun-if-changed={SHIM}");
    println!("cargo::rerun-if-env-changed=MUMPS_DIR");
    let mut build = cc::Build::new();
    build.includes(build_probe_mpi::probe().map_or(Vec::new(), |mpi| mpi.include_paths));
    if let Ok(folder) = std::env::var("MUMPS_DIR") {
        build.include(format!("{folder}/include"));
        println!("cargo::rustc-link-search={folder}/lib");
        println!("cargo::rustc-link-arg=-Wl,-rpath,{folder}/lib");
    }
    build.file(SHIM).compile("saddlery_mumps");
    println!("cargo::rustc-link-lib=dmumps");
}
