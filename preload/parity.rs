//! The library that `--pty-parity` preloads: `tcsetattr` without the parity bit, on ptys only.
//!
//! A pty drops that bit, and Debian's C library then reports a failure if nothing else has changed.

#![no_std]

use core::ffi::{c_char, c_int, c_uint, c_ulong, c_void};

/// `struct termios` of glibc and musl, whose third word holds the control flags.
type Termios = [c_uint; 15];
type SetAttributes = unsafe extern "C" fn(c_int, c_int, *const Termios) -> c_int;

// These hold on x86, Arm and RISC-V, the only architectures that `build.rs` builds this for.
const PARENB: c_uint = 0o400;
const TIOCGDEV: c_ulong = 0x8004_5432;
const RTLD_NEXT: *mut c_void = usize::MAX as *mut c_void;

/// The major device numbers of the clients' ends of ptys.
const PTY_MAJORS: core::ops::RangeInclusive<c_uint> = 136..=143;

#[link(name = "c")]
unsafe extern "C" {
    fn abort() -> !;
    fn ioctl(fd: c_int, request: c_ulong, ...) -> c_int;
}

#[link(name = "dl")]
unsafe extern "C" {
    fn dlsym(handle: *mut c_void, name: *const c_char) -> Option<SetAttributes>;
}

/// # Safety
///
/// As for the C library's function: `settings` points to a `struct termios`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tcsetattr(fd: c_int, when: c_int, settings: *const Termios) -> c_int {
    let mut device: c_uint = 0;
    // SAFETY: the ioctl writes one `c_uint`, and the next `tcsetattr` has the signature of this one.
    unsafe {
        let Some(real) = dlsym(RTLD_NEXT, c"tcsetattr".as_ptr()) else { return -1 };
        let is_pty = ioctl(fd, TIOCGDEV, &raw mut device) == 0 && PTY_MAJORS.contains(&(device >> 8 & 0xFFF));
        if settings.is_null() || !is_pty {
            return real(fd, when, settings);
        }
        let mut without_parity = settings.read();
        without_parity[2] &= !PARENB;
        real(fd, when, &raw const without_parity)
    }
}

/// Lets AddressSanitizer accept being loaded after this library, even if a script has replaced `ASAN_OPTIONS`.
#[unsafe(no_mangle)]
pub extern "C" fn __asan_default_options() -> *const c_char {
    c"verify_asan_link_order=0".as_ptr()
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    // SAFETY: it takes nothing and never returns.
    unsafe { abort() }
}
