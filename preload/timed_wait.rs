//! The library that `--fast-forward` preloads before libfaketime: timed waits on a semaphore, at the faster pace.
//!
//! libfaketime 0.9.10 lacks `sem_clockwait`, and makes `sem_timedwait` slower instead of faster. Python uses one of
//! them for every wait on a lock, an event or a queue, and would seem to hang there.

#![no_std]

use core::{
    ffi::{CStr, c_char, c_int, c_long, c_void},
    mem::transmute,
    ptr::null_mut,
    sync::atomic::{AtomicPtr, Ordering},
};

const CLOCK_REALTIME: c_int = 0;
const RTLD_LAZY: c_int = 1;
const NANOSECONDS: c_long = 1_000_000_000;

/// `struct timespec`, as the functions with these names take it.
#[repr(C)]
#[derive(Default)]
pub struct Time {
    seconds: c_long,
    nanoseconds: c_long,
}

type GetTime = unsafe extern "C" fn(c_int, *mut Time) -> c_int;
type Wait = unsafe extern "C" fn(*mut c_void, *const Time) -> c_int;

static REAL_GET_TIME: AtomicPtr<c_void> = AtomicPtr::new(null_mut());
static REAL_WAIT: AtomicPtr<c_void> = AtomicPtr::new(null_mut());

#[link(name = "c")]
unsafe extern "C" {
    fn abort() -> !;
    fn clock_gettime(clock: c_int, time: *mut Time) -> c_int;
    fn getenv(name: *const c_char) -> *const c_char;
}

#[link(name = "dl")]
unsafe extern "C" {
    fn dlopen(file: *const c_char, flags: c_int) -> *mut c_void;
    fn dlsym(handle: *mut c_void, name: *const c_char) -> *mut c_void;
}

/// The C library's own function, and not libfaketime's. Before glibc 2.34, semaphores were in libpthread.
fn real_function(cache: &AtomicPtr<c_void>, name: &CStr) -> *mut c_void {
    let mut function = cache.load(Ordering::Relaxed);
    for file in [c"libc.so.6", c"libpthread.so.0"] {
        if function.is_null() {
            // SAFETY: both names end with a zero, and the handle is checked.
            unsafe {
                let library = dlopen(file.as_ptr(), RTLD_LAZY);
                if !library.is_null() {
                    function = dlsym(library, name.as_ptr());
                }
            }
        }
    }
    cache.store(function, Ordering::Relaxed);
    function
}

/// The number after the `x` in a `FAKETIME` such as `+3 x12.5`. `strtod` would depend on the locale.
fn speed() -> f64 {
    // SAFETY: the name ends with a zero.
    let mut text = unsafe { getenv(c"FAKETIME".as_ptr()) }.cast::<u8>();
    let (mut digits, mut divisor, mut is_speed, mut is_fraction) = (0.0, 1.0, false, false);
    while !text.is_null() {
        // SAFETY: the loop ends at the text's zero.
        match unsafe { text.read() } {
            0 => break,
            b'x' => is_speed = true,
            b'.' => is_fraction = is_speed,
            digit @ b'0'..=b'9' if is_speed => {
                digits = digits * 10.0 + f64::from(digit - b'0');
                divisor *= if is_fraction { 10.0 } else { 1.0 };
            }
            _ => {}
        }
        text = text.wrapping_add(1);
    }
    if digits > 0.0 { digits / divisor } else { 1.0 }
}

/// # Safety
///
/// As for the C library's function: both pointers are valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sem_timedwait(semaphore: *mut c_void, deadline: &Time) -> c_int {
    // SAFETY: the caller's pointers are passed on.
    unsafe { sem_clockwait(semaphore, CLOCK_REALTIME, deadline) }
}

/// # Safety
///
/// As for the C library's function: both pointers are valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sem_clockwait(semaphore: *mut c_void, clock: c_int, deadline: &Time) -> c_int {
    // SAFETY: the functions with these names have these signatures.
    let (Some(real_get_time), Some(real_wait)) = (unsafe {
        (
            transmute::<*mut c_void, Option<GetTime>>(real_function(&REAL_GET_TIME, c"clock_gettime")),
            transmute::<*mut c_void, Option<Wait>>(real_function(&REAL_WAIT, c"sem_timedwait")),
        )
    }) else {
        return -1;
    };
    let (mut now, mut real_now) = (Time::default(), Time::default());
    // SAFETY: each call writes one `Time`.
    if unsafe {
        clock_gettime(clock, &raw mut now) != 0 || real_get_time(CLOCK_REALTIME, &raw mut real_now) != 0
    } {
        return -1;
    }
    let seconds_left = deadline.seconds.saturating_sub(now.seconds) as f64
        + deadline.nanoseconds.saturating_sub(now.nanoseconds) as f64 / NANOSECONDS as f64;
    let end = seconds_left.max(0.0) / speed() + real_now.nanoseconds as f64 / NANOSECONDS as f64;
    let whole_seconds = end as c_long;
    let real_deadline = Time {
        seconds: real_now.seconds.saturating_add(whole_seconds),
        nanoseconds: (((end - whole_seconds as f64) * NANOSECONDS as f64) as c_long).min(NANOSECONDS - 1),
    };
    // SAFETY: the caller's semaphore is passed on.
    unsafe { real_wait(semaphore, &raw const real_deadline) }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    // SAFETY: it takes nothing and never returns.
    unsafe { abort() }
}
