//! Reads that end after a terminal's `VTIME`. That counts in tenths of a second, which is too coarse to be divided, so
//! the setting stays as it is, and the waiting is done here.

use core::ffi::{c_int, c_short, c_uint, c_ulong};

use crate::{
    real::{self, Opaque},
    time::{CLOCK_MONOTONIC, Timespec, real_now, speed},
    timeouts::__chk_fail,
};

const TCGETS: c_ulong = 0x5401;
const FIONREAD: c_ulong = 0x541B;
const TIOCGPTN: c_ulong = 0x8004_5430;
const ICANON: c_uint = 2;
const VTIME: usize = 5;
const VMIN: usize = 6;
const F_GETFL: c_int = 3;
const O_NONBLOCK: c_int = 0o4000;
const POLLIN: c_short = 1;
const SIG_BLOCK: c_int = 0;
const SA_RESTART: c_int = 0x1000_0000;
const LAST_SIGNAL: c_int = 64;
/// In seconds: the longest that a signal is held back.
const SIGNAL_DELAY: f64 = 0.002;

/// The kernel's `struct termios`.
#[repr(C)]
#[derive(Default)]
struct Termios {
    other_flags: [c_uint; 3],
    local_flags: c_uint,
    discipline: u8,
    characters: [u8; 19],
}

type SignalSet = [u32; 32];

#[repr(C)]
#[derive(Default)]
struct SignalAction {
    handler: usize,
    mask: SignalSet,
    flags: c_int,
    restorer: usize,
}

#[repr(C)]
struct PollFile {
    file: c_int,
    awaited: c_short,
    happened: c_short,
}

#[link(name = "c")]
unsafe extern "C" {
    fn ioctl(file: c_int, request: c_ulong, ...) -> c_int;
    fn fcntl(file: c_int, command: c_int, ...) -> c_int;
    safe fn sigaction(signal: c_int, new: Option<&SignalAction>, old: &mut SignalAction) -> c_int;
    safe fn sigprocmask(how: c_int, new: Option<&SignalSet>, old: &mut SignalSet) -> c_int;
    safe fn sigaddset(set: &mut SignalSet, signal: c_int) -> c_int;
}

/// How a read of a terminal ends.
struct ReadLimits {
    /// In seconds of real time.
    timeout: f64,
    least_bytes: usize,
}

/// `None` if `VTIME` plays no part in reading this file.
unsafe fn read_limits(file: c_int) -> Option<ReadLimits> {
    let errno = real::errno();
    let (mut settings, mut pty_number) = (Termios::default(), 0 as c_uint);
    let is_timed = ioctl(file, TCGETS, &raw mut settings) == 0
        && settings.local_flags & ICANON == 0
        && settings.characters[VTIME] > 0
        && fcntl(file, F_GETFL) & O_NONBLOCK == 0
        // The controlling end of a pty shows the settings of the other end.
        && ioctl(file, TIOCGPTN, &raw mut pty_number) != 0;
    real::set_errno(errno);
    is_timed.then(|| ReadLimits {
        timeout: f64::from(settings.characters[VTIME]) / 10.0 / speed(),
        least_bytes: settings.characters[VMIN].into(),
    })
}

/// Gives what `ppoll` gives. But a signal with `SA_RESTART` must not end a read, so it gets through only between polls.
unsafe fn wait_for_input(file: c_int, timeout: f64) -> c_int {
    let began = real_now(CLOCK_MONOTONIC);
    let errno = real::errno();
    let mut blocked = SignalSet::default();
    sigprocmask(SIG_BLOCK, None, &mut blocked);
    for signal in 1..=LAST_SIGNAL {
        let mut action = SignalAction::default();
        if sigaction(signal, None, &mut action) == 0 && action.flags & SA_RESTART != 0 {
            sigaddset(&mut blocked, signal);
        }
    }
    real::set_errno(errno);
    loop {
        let left = (timeout - real_now(CLOCK_MONOTONIC).since(began)).max(0.0);
        let mut polled = PollFile { file, awaited: POLLIN, happened: 0 };
        let time = Timespec::from_seconds(left.min(SIGNAL_DELAY));
        let result = real::ppoll((&raw mut polled).cast(), 1, &raw const time, (&raw mut blocked).cast());
        if result != 0 || left <= SIGNAL_DELAY {
            return result;
        }
    }
}

/// With `VMIN`, the first byte is awaited for ever, and the timeout holds between bytes.
unsafe fn read_until_pause(file: c_int, buffer: *mut u8, size: usize, limits: &ReadLimits) -> isize {
    let first = real::read(file, buffer, 1);
    if first <= 0 {
        return first;
    }
    let mut total = 1;
    while total < size {
        if total < limits.least_bytes && wait_for_input(file, limits.timeout) <= 0 {
            break;
        }
        let mut waiting: c_int = 0;
        if ioctl(file, FIONREAD, &raw mut waiting) != 0 || waiting <= 0 {
            break;
        }
        match real::read(file, buffer.add(total), (waiting as usize).min(size - total)) {
            count @ 1.. => total += count as usize,
            _ => break,
        }
    }
    total as isize
}

#[unsafe(no_mangle)]
unsafe extern "C" fn read(file: c_int, buffer: *mut u8, size: usize) -> isize {
    match read_limits(file) {
        Some(limits) if size > 0 && limits.least_bytes > 0 => read_until_pause(file, buffer, size, &limits),
        Some(limits) if size > 0 => match wait_for_input(file, limits.timeout) {
            1.. => real::read(file, buffer, size),
            result => result as isize,
        },
        _ => real::read(file, buffer, size),
    }
}

/// `_FORTIFY_SOURCE` turns `read` into this.
#[unsafe(no_mangle)]
unsafe extern "C" fn __read_chk(file: c_int, buffer: *mut u8, size: usize, capacity: usize) -> isize {
    if size > capacity { __chk_fail() } else { read(file, buffer, size) }
}

/// The timeout between bytes stays in real time here.
#[unsafe(no_mangle)]
unsafe extern "C" fn readv(file: c_int, buffers: Opaque, count: c_int) -> isize {
    if let Some(ReadLimits { timeout, least_bytes: 0 }) = read_limits(file)
        && let result @ ..=0 = wait_for_input(file, timeout)
    {
        return result as isize;
    }
    real::readv(file, buffers, count)
}
