//! Records the folders of the MPI library in what is linked, so that it runs without `LD_LIBRARY_PATH`.

/// Also called by the C library's script, since these flags reach only one package.
pub fn main() {
    // `mpi-sys` looks for MPI only once. To look again here could record another than is linked.
    println!("cargo::rerun-if-changed=build.rs");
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
