//! The functions that work in real time: those behind this library, but never libfaketime's.

use core::{
    ffi::{c_char, c_int, c_long, c_uint, c_void},
    mem::transmute,
    ptr::null_mut,
    sync::atomic::{AtomicBool, AtomicPtr, Ordering},
};

use crate::time::{Timespec, Timeval};

/// Something that this library only passes on.
pub type Opaque = *mut c_void;

pub const RTLD_NEXT: Opaque = usize::MAX as Opaque;
const RTLD_LAZY: c_int = 1;
pub const ENOSYS: c_int = 38;

#[link(name = "dl")]
unsafe extern "C" {
    fn dlopen(file: *const c_char, flags: c_int) -> Opaque;
    pub fn dlsym(handle: Opaque, name: *const c_char) -> Opaque;
    fn dladdr(address: Opaque, info: &mut [usize; 4]) -> c_int;
}

#[link(name = "c")]
unsafe extern "C" {
    safe fn __errno_location() -> *mut c_int;
}

pub fn errno() -> c_int {
    // SAFETY: each thread has its own, for as long as it lives.
    unsafe { __errno_location().read() }
}

pub fn set_errno(value: c_int) {
    // SAFETY: as above.
    unsafe { __errno_location().write(value) }
}

/// The address at which the library with this function is loaded.
unsafe fn library_of(function: Opaque) -> usize {
    let mut info = [0; 4];
    dladdr(function, &mut info);
    info[1]
}

/// The next function of this name is taken where possible, so that a sanitizer still sees the call.
unsafe fn find(name: *const c_char) -> Opaque {
    let next = dlsym(RTLD_NEXT, name);
    let libfaketime = library_of(dlsym(RTLD_NEXT, c"clock_gettime".as_ptr()));
    if next.is_null() || library_of(next) != libfaketime {
        return next;
    }
    // Before glibc 2.34, some were in libpthread or librt.
    for file in [c"libc.so.6", c"libpthread.so.0", c"librt.so.1"] {
        let library = dlopen(file.as_ptr(), RTLD_LAZY);
        let function = if library.is_null() { library } else { dlsym(library, name) };
        if !function.is_null() {
            return function;
        }
    }
    next
}

static IS_LOADED: AtomicBool = AtomicBool::new(false);

/// Until then, an allocator may be calling, which libfaketime would call in turn.
pub fn is_loaded() -> bool {
    IS_LOADED.load(Ordering::Relaxed)
}

/// Gives each function a wrapper, which fails with `ENOSYS` if the C library lacks it.
macro_rules! functions {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        pub mod address {
            use super::*;
            $(pub fn $name() -> Opaque {
                static ADDRESS: AtomicPtr<c_void> = AtomicPtr::new(null_mut());
                static IS_KNOWN: AtomicBool = AtomicBool::new(false);
                if !IS_KNOWN.load(Ordering::Acquire) {
                    let name = concat!(stringify!($name), "\0");
                    // SAFETY: the name ends with a zero.
                    ADDRESS.store(unsafe { find(name.as_ptr().cast()) }, Ordering::Relaxed);
                    IS_KNOWN.store(true, Ordering::Release);
                }
                ADDRESS.load(Ordering::Relaxed)
            })*
        }

        $(pub unsafe fn $name($($argument: $type),*) -> $result {
            match transmute::<Opaque, Option<unsafe extern "C" fn($($type),*) -> $result>>(address::$name()) {
                Some(function) => function($($argument),*),
                None => {
                    set_errno(ENOSYS);
                    -1
                }
            }
        })*

        /// Looking a function up takes locks, so it must not be left to a signal handler.
        extern "C" fn find_all() {
            $(address::$name();)*
            IS_LOADED.store(true, Ordering::Relaxed);
        }
    };
}

#[used]
#[unsafe(link_section = ".init_array")]
static AT_LOAD: extern "C" fn() = find_all;

type Time = *const Timespec;

functions! {
    fn clock_gettime(clock: c_int, time: &mut Timespec) -> c_int;
    fn syscall(number: c_long, a: usize, b: usize, c: usize, d: usize, e: usize, f: usize) -> c_long;

    fn sem_timedwait(semaphore: Opaque, deadline: Time) -> c_int;
    fn sem_clockwait(semaphore: Opaque, clock: c_int, deadline: Time) -> c_int;
    fn pthread_cond_clockwait(condition: Opaque, mutex: Opaque, clock: c_int, deadline: Time) -> c_int;
    fn pthread_mutex_timedlock(mutex: Opaque, deadline: Time) -> c_int;
    fn pthread_mutex_clocklock(mutex: Opaque, clock: c_int, deadline: Time) -> c_int;
    fn pthread_rwlock_timedrdlock(lock: Opaque, deadline: Time) -> c_int;
    fn pthread_rwlock_timedwrlock(lock: Opaque, deadline: Time) -> c_int;
    fn pthread_rwlock_clockrdlock(lock: Opaque, clock: c_int, deadline: Time) -> c_int;
    fn pthread_rwlock_clockwrlock(lock: Opaque, clock: c_int, deadline: Time) -> c_int;
    fn pthread_timedjoin_np(thread: Opaque, result: Opaque, deadline: Time) -> c_int;
    fn pthread_clockjoin_np(thread: Opaque, result: Opaque, clock: c_int, deadline: Time) -> c_int;
    fn cnd_timedwait(condition: Opaque, mutex: Opaque, deadline: Time) -> c_int;
    fn mtx_timedlock(mutex: Opaque, deadline: Time) -> c_int;
    fn mq_timedsend(queue: c_int, message: Opaque, size: usize, priority: c_uint, deadline: Time) -> c_int;
    fn mq_timedreceive(queue: c_int, message: Opaque, size: usize, priority: Opaque, deadline: Time) -> isize;

    fn ppoll(files: Opaque, count: usize, timeout: Time, signals: Opaque) -> c_int;
    fn select(count: c_int, read: Opaque, write: Opaque, error: Opaque, timeout: Option<&mut Timeval>) -> c_int;
    fn epoll_pwait(file: c_int, events: Opaque, count: c_int, timeout: c_int, signals: Opaque) -> c_int;
    fn epoll_pwait2(file: c_int, events: Opaque, count: c_int, timeout: Time, signals: Opaque) -> c_int;
    fn sigtimedwait(signals: Opaque, info: Opaque, timeout: Time) -> c_int;
    fn semtimedop(set: c_int, operations: Opaque, count: usize, timeout: Time) -> c_int;
    fn aio_suspend(list: Opaque, count: c_int, timeout: Time) -> c_int;
    fn thrd_sleep(time: Time, left: *mut Timespec) -> c_int;

    fn setitimer(timer: c_int, new: *const [Timeval; 2], old: *mut [Timeval; 2]) -> c_int;
    fn getitimer(timer: c_int, value: *mut [Timeval; 2]) -> c_int;
    fn timer_settime(timer: Opaque, flags: c_int, new: *const [Timespec; 2], old: *mut [Timespec; 2]) -> c_int;
    fn timer_gettime(timer: Opaque, value: *mut [Timespec; 2]) -> c_int;
    fn timerfd_settime(timer: c_int, flags: c_int, new: *const [Timespec; 2], old: *mut [Timespec; 2]) -> c_int;
    fn timerfd_gettime(timer: c_int, value: *mut [Timespec; 2]) -> c_int;
    fn setsockopt(socket: c_int, level: c_int, name: c_int, value: *const Timeval, size: c_uint) -> c_int;
    fn getsockopt(socket: c_int, level: c_int, name: c_int, value: *mut Timeval, size: *mut c_uint) -> c_int;

    fn read(file: c_int, buffer: *mut u8, size: usize) -> isize;
    fn readv(file: c_int, buffers: Opaque, count: c_int) -> isize;
}
