//! The futex waits that go through `syscall`, as those of Rust's standard library and of C++ futures do.

use core::ffi::{c_int, c_long};

use crate::{
    real,
    time::{CLOCK_MONOTONIC, CLOCK_REALTIME, Timespec, clock_gettime, real_deadline},
};

const SYS_FUTEX: c_long = number(202, 240, 240, 98);
const SYS_CLOCK_GETTIME: c_long = number(228, 265, 263, 113);

const FUTEX_WAIT: usize = 0;
const FUTEX_LOCK_PI: usize = 6;
const FUTEX_WAIT_BITSET: usize = 9;
const FUTEX_WAIT_REQUEUE_PI: usize = 11;
const FUTEX_LOCK_PI2: usize = 13;
const FUTEX_COMMAND: usize = 0x7F;
const FUTEX_CLOCK_REALTIME: usize = 0x100;

const fn number(x86_64: c_long, x86: c_long, arm: c_long, others: c_long) -> c_long {
    if cfg!(target_arch = "x86_64") {
        x86_64
    } else if cfg!(target_arch = "x86") {
        x86
    } else if cfg!(target_arch = "arm") {
        arm
    } else {
        others
    }
}

/// On these architectures, variable arguments are passed as fixed ones are.
#[unsafe(no_mangle)]
unsafe extern "C" fn syscall(
    number: c_long,
    a: usize,
    b: usize,
    c: usize,
    d: usize,
    e: usize,
    f: usize,
) -> c_long {
    if number == SYS_FUTEX
        && let Some(time) = real_futex_time(b, d as *const Timespec)
    {
        return real::syscall(number, a, b, c, &raw const time as usize, e, f);
    }
    // Some builds of libstdc++ read the time for their deadlines in this way.
    if number == SYS_CLOCK_GETTIME && b != 0 && real::is_loaded() {
        return clock_gettime(a as c_int, b as *mut Timespec).into();
    }
    real::syscall(number, a, b, c, d, e, f)
}

/// For the other operations, `time` is no pointer.
unsafe fn real_futex_time(operation: usize, time: *const Timespec) -> Option<Timespec> {
    let clock = match operation & FUTEX_COMMAND {
        FUTEX_WAIT => return Some(time.as_ref()?.to_real()),
        FUTEX_LOCK_PI => CLOCK_REALTIME,
        FUTEX_WAIT_BITSET | FUTEX_WAIT_REQUEUE_PI | FUTEX_LOCK_PI2 => {
            if operation & FUTEX_CLOCK_REALTIME == 0 { CLOCK_MONOTONIC } else { CLOCK_REALTIME }
        }
        _ => return None,
    };
    Some(real_deadline(*time.as_ref()?, clock, clock))
}
