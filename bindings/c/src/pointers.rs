//! A caller's pointers as slices and texts, or as errors.

use std::ffi::{CStr, c_char};

use saddlery::Result;

use crate::status::input;

/// The length of an array, if it is one that can be read.
fn length<T>(name: &str, start: *const T, len: i64) -> Result<usize> {
    match usize::try_from(len) {
        Ok(0) => Ok(0),
        Ok(_) if start.is_null() || !start.is_aligned() => Err(input(format!(
            "the pointer to {name} is null, or not aligned"
        ))),
        Ok(len) if len <= u32::MAX as usize => Ok(len),
        _ => Err(input(format!(
            "the length of {name} is {len}; give one from 0 to {}",
            u32::MAX
        ))),
    }
}

/// `start` must be null or point to `len` items, which outlive the call that it was passed to.
pub unsafe fn array<'a, T>(name: &str, start: *const T, len: i64) -> Result<&'a [T]> {
    Ok(match length(name, start, len)? {
        0 => &[],
        // SAFETY: it is aligned and not null, and the caller vouches for its length.
        len => unsafe { std::slice::from_raw_parts(start, len) },
    })
}

/// `start` must be as [`array()`] needs it, and nothing else may refer to the items.
pub unsafe fn array_mut<'a, T>(name: &str, start: *mut T, len: i64) -> Result<&'a mut [T]> {
    Ok(match length(name, start, len)? {
        0 => &mut [],
        // SAFETY: as for `array`.
        len => unsafe { std::slice::from_raw_parts_mut(start, len) },
    })
}

/// `start` must be null or point to a text that ends in a zero.
pub unsafe fn text<'a>(name: &str, start: *const c_char) -> Result<&'a str> {
    length(name, start, 1)?;
    // SAFETY: it is not null, and the caller vouches for its end.
    let text = unsafe { CStr::from_ptr(start) };
    text.to_str()
        .map_err(|_| input(format!("{name} is not UTF-8; convert it")))
}
