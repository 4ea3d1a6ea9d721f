//! No input is known to make the library panic, so the guard that would stop one is tested alone.

#[path = "../src/status.rs"]
#[allow(dead_code, clippy::enum_variant_names)]
mod status;

use std::ffi::CStr;

use status::{Status, guarded, message};

fn said() -> String {
    // SAFETY: the message is a text that lasts until the next call.
    let text = unsafe { CStr::from_ptr(message()) };
    text.to_str().unwrap().to_owned()
}

#[test]
fn a_panic_becomes_a_status_with_its_message() {
    assert_eq!(guarded(|| panic!("row {}\0", 7)), Status::SaddleryFailure);
    assert!(said().ends_with("row 7 "), "{}", said());
    assert_eq!(
        (guarded(|| Ok(())), said()),
        (Status::SaddleryOk, String::new())
    );
}
