//! Lets libfaketime find its setting in bash, which has a `getenv` and a `setenv` of its own.
//!
//! libfaketime sets a variable as it is loaded. That hides all others until bash has read its environment, and bash's
//! clock would run in real time for 10 s.

use core::ffi::{CStr, c_char, c_int};

#[link(name = "c")]
unsafe extern "C" {
    static mut environ: *const *const c_char;
    fn getenv(name: *const c_char) -> *const c_char;
    fn setenv(name: *const c_char, value: *const c_char, overwrites: c_int) -> c_int;
}

/// This runs after libfaketime's own start.
#[used]
#[unsafe(link_section = ".init_array")]
static AT_LOAD: unsafe extern "C" fn() = restore_setting;

unsafe extern "C" fn restore_setting() {
    let mut entry = environ;
    while getenv(c"FAKETIME".as_ptr()).is_null() && !entry.is_null() && !entry.read().is_null() {
        if let Some(value) = CStr::from_ptr(entry.read()).to_bytes().strip_prefix(b"FAKETIME=") {
            setenv(c"FAKETIME".as_ptr(), value.as_ptr().cast(), 1);
        }
        entry = entry.add(1);
    }
}
