//! The times that the kernel keeps for later: timers, and a socket's timeouts.
//!
//! libfaketime cuts `alarm` to whole seconds of real time. That mostly gives 0, which cancels it. It also takes every
//! timer's deadline for one on the real-time clock, and misses the timers of glibc 2.34.

use core::ffi::{c_int, c_uint};

use crate::{
    real::{self, Opaque},
    time::{Timespec, Timeval, clock_of, pointer_to, real_time_until},
};

/// The other timers count processor time.
const ITIMER_REAL: c_int = 0;
const TIMER_ABSTIME: c_int = 1;
const SOL_SOCKET: c_int = 1;
const SO_RCVTIMEO: c_int = 20;
const SO_SNDTIMEO: c_int = 21;

/// `struct itimerval`: the interval, and the time until the next signal.
type Timer = [Timeval; 2];

#[unsafe(no_mangle)]
unsafe extern "C" fn setitimer(timer: c_int, new: *const Timer, old: *mut Timer) -> c_int {
    if timer != ITIMER_REAL {
        return real::setitimer(timer, new, old);
    }
    let new = new.as_ref().map(|new| new.map(Timeval::to_real));
    let result = real::setitimer(timer, pointer_to(&new), old);
    if result == 0 && !old.is_null() {
        old.write(old.read().map(Timeval::to_master));
    }
    result
}

#[unsafe(no_mangle)]
unsafe extern "C" fn getitimer(timer: c_int, value: *mut Timer) -> c_int {
    let result = real::getitimer(timer, value);
    if result == 0 && timer == ITIMER_REAL {
        value.write(value.read().map(Timeval::to_master));
    }
    result
}

/// Gives the time that was left of the alarm before. All three are in seconds.
unsafe fn set_alarm(time: f64, interval: f64) -> f64 {
    let mut old = Timer::default();
    setitimer(ITIMER_REAL, &[interval, time].map(Timeval::from_seconds), &raw mut old);
    old[1].to_seconds()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn alarm(seconds: c_uint) -> c_uint {
    let left = set_alarm(seconds.into(), 0.0);
    // 0 would mean that there was no alarm.
    ((left + 0.5) as c_uint).max((left > 0.0).into())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ualarm(microseconds: c_uint, interval: c_uint) -> c_uint {
    (set_alarm(f64::from(microseconds) / 1e6, f64::from(interval) / 1e6) * 1e6) as c_uint
}

/// Gives the flags and the `struct itimerspec` in real time. A deadline becomes a length of time.
fn real_setting(flags: c_int, [interval, first]: [Timespec; 2]) -> (c_int, [Timespec; 2]) {
    let (flags, first) = if flags & TIMER_ABSTIME == 0 {
        (flags, first.to_real())
    } else if first.to_seconds() > 0.0
        && let Some(left) = real_time_until(first, clock_of(first))
    {
        (flags & !TIMER_ABSTIME, left)
    } else {
        (flags, first)
    };
    (flags, [interval.to_real(), first])
}

/// Each line has the functions that set and get one type of timer.
macro_rules! timers {
    ($($set:ident, $get:ident: $type:ty;)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $set(
            timer: $type,
            flags: c_int,
            new: Option<&[Timespec; 2]>,
            old: *mut [Timespec; 2],
        ) -> c_int {
            let (real_flags, new) = new.map(|new| real_setting(flags, *new)).unzip();
            let result = real::$set(timer, real_flags.unwrap_or(flags), pointer_to(&new), old);
            if result == 0 && !old.is_null() {
                old.write(old.read().map(Timespec::to_master));
            }
            result
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn $get(timer: $type, value: *mut [Timespec; 2]) -> c_int {
            let result = real::$get(timer, value);
            if result == 0 {
                value.write(value.read().map(Timespec::to_master));
            }
            result
        }
    )*};
}

timers! {
    timer_settime, timer_gettime: Opaque;
    timerfd_settime, timerfd_gettime: c_int;
}

fn is_timeout(level: c_int, name: c_int, size: c_uint) -> bool {
    level == SOL_SOCKET && [SO_RCVTIMEO, SO_SNDTIMEO].contains(&name) && size as usize >= size_of::<Timeval>()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn setsockopt(
    socket: c_int,
    level: c_int,
    name: c_int,
    value: *const Timeval,
    size: c_uint,
) -> c_int {
    if value.is_null() || !is_timeout(level, name, size) {
        return real::setsockopt(socket, level, name, value, size);
    }
    real::setsockopt(socket, level, name, &value.read_unaligned().to_real(), size_of::<Timeval>() as c_uint)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn getsockopt(
    socket: c_int,
    level: c_int,
    name: c_int,
    value: *mut Timeval,
    size: *mut c_uint,
) -> c_int {
    let result = real::getsockopt(socket, level, name, value, size);
    if result == 0 && is_timeout(level, name, size.read()) {
        value.write_unaligned(value.read_unaligned().to_master());
    }
    result
}
