//! The waits that end after a length of time.
//!
//! libfaketime has `poll`, `select` and `epoll_wait`. But it cuts their timeouts to whole milliseconds of real time,
//! which may be none, and its `select` does not tell how much time is left.

use core::{ffi::c_int, ptr::null_mut};

use crate::{
    real::{self, ENOSYS, Opaque},
    time::{Timespec, Timeval, pointer_to, speed},
};

const EPERM: c_int = 1;
const POLLFD_SIZE: usize = 8;

#[link(name = "c")]
unsafe extern "C" {
    pub safe fn __chk_fail() -> !;
}

/// Each function takes a timeout between the two lists of arguments.
macro_rules! waits {
    ($(fn $name:ident($($before:ident: $type:ty),*)($($after:ident)?);)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($before: $type,)* timeout: Option<&Timespec>, $($after: Opaque)?) -> c_int {
            real::$name($($before,)* pointer_to(&timeout.map(|timeout| timeout.to_real())), $($after)?)
        }
    )*};
}

waits! {
    fn ppoll(files: Opaque, count: usize)(signals);
    fn epoll_pwait2(file: c_int, events: Opaque, count: c_int)(signals);
    fn sigtimedwait(signals: Opaque, info: Opaque)();
    fn semtimedop(set: c_int, operations: Opaque, count: usize)();
    fn aio_suspend(list: Opaque, count: c_int)();
}

fn real_timeout(milliseconds: c_int) -> Option<Timespec> {
    (milliseconds >= 0).then(|| Timespec::from_seconds(f64::from(milliseconds) / 1000.0 / speed()))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn poll(files: Opaque, count: usize, timeout: c_int) -> c_int {
    real::ppoll(files, count, pointer_to(&real_timeout(timeout)), null_mut())
}

/// `_FORTIFY_SOURCE` turns `poll` and `ppoll` into these two.
#[unsafe(no_mangle)]
unsafe extern "C" fn __poll_chk(files: Opaque, count: usize, timeout: c_int, size: usize) -> c_int {
    if size / POLLFD_SIZE < count { __chk_fail() } else { poll(files, count, timeout) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __ppoll_chk(
    files: Opaque,
    count: usize,
    timeout: Option<&Timespec>,
    signals: Opaque,
    size: usize,
) -> c_int {
    if size / POLLFD_SIZE < count { __chk_fail() } else { ppoll(files, count, timeout, signals) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn select(
    count: c_int,
    read: Opaque,
    write: Opaque,
    error: Opaque,
    timeout: Option<&mut Timeval>,
) -> c_int {
    let Some(timeout) = timeout else { return real::select(count, read, write, error, None) };
    let mut left = timeout.normalized().to_real();
    let result = real::select(count, read, write, error, Some(&mut left));
    *timeout = left.to_master();
    result
}

#[unsafe(no_mangle)]
unsafe extern "C" fn epoll_wait(file: c_int, events: Opaque, count: c_int, timeout: c_int) -> c_int {
    epoll_pwait(file, events, count, timeout, null_mut())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn epoll_pwait(
    file: c_int,
    events: Opaque,
    count: c_int,
    timeout: c_int,
    signals: Opaque,
) -> c_int {
    if timeout <= 0 {
        return real::epoll_pwait(file, events, count, timeout, signals);
    }
    let result = real::epoll_pwait2(file, events, count, pointer_to(&real_timeout(timeout)), signals);
    // That call needs Linux 5.11, and a container may forbid it.
    if result >= 0 || ![ENOSYS, EPERM].contains(&real::errno()) {
        return result;
    }
    real::epoll_pwait(file, events, count, (f64::from(timeout - 1) / speed()) as c_int + 1, signals)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thrd_sleep(time: *const Timespec, left: *mut Timespec) -> c_int {
    const INTERRUPTED: c_int = -1;
    let result = real::thrd_sleep(&time.read().to_real(), left);
    if result == INTERRUPTED && !left.is_null() {
        left.write(left.read().to_master());
    }
    result
}
