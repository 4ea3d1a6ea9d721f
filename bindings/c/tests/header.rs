//! The committed header is the one that the source gives.

#[test]
fn the_header_is_current() {
    let config = cbindgen::Config::from_file("cbindgen.toml").unwrap();
    let builder = cbindgen::Builder::new().with_config(config);
    let mut header = Vec::new();
    builder
        .with_src("src/lib.rs")
        .generate()
        .unwrap()
        .write(&mut header);
    if std::env::var_os("UPDATE_HEADER").is_some() {
        std::fs::write("include/saddlery.h", &header).unwrap();
    }
    let is_current = std::fs::read("include/saddlery.h").unwrap() == header;
    assert!(is_current, "run this test with UPDATE_HEADER=1");
}
