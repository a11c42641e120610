//! The waits that end at a time on a clock. libfaketime lacks most of them, and makes `sem_timedwait` slower.

use core::{
    ffi::{c_int, c_uint},
    mem::transmute,
};

use crate::{
    real::{self, Opaque},
    time::{CLOCK_MONOTONIC, CLOCK_REALTIME, Timespec, clock_of, pointer_to, real_deadline},
};

/// Each function takes a deadline after the arguments that are listed.
macro_rules! waits {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty, on $clock:ident;)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $type,)* deadline: Option<&Timespec>) -> $result {
            let deadline = deadline.map(|deadline| real_deadline(*deadline, $clock, $clock));
            real::$name($($argument,)* pointer_to(&deadline))
        }
    )*};
}

waits! {
    fn sem_timedwait(semaphore: Opaque) -> c_int, on CLOCK_REALTIME;
    fn sem_clockwait(semaphore: Opaque, clock: c_int) -> c_int, on clock;
    fn pthread_cond_clockwait(condition: Opaque, mutex: Opaque, clock: c_int) -> c_int, on clock;
    fn pthread_mutex_timedlock(mutex: Opaque) -> c_int, on CLOCK_REALTIME;
    fn pthread_mutex_clocklock(mutex: Opaque, clock: c_int) -> c_int, on clock;
    fn pthread_rwlock_timedrdlock(lock: Opaque) -> c_int, on CLOCK_REALTIME;
    fn pthread_rwlock_timedwrlock(lock: Opaque) -> c_int, on CLOCK_REALTIME;
    fn pthread_rwlock_clockrdlock(lock: Opaque, clock: c_int) -> c_int, on clock;
    fn pthread_rwlock_clockwrlock(lock: Opaque, clock: c_int) -> c_int, on clock;
    fn pthread_timedjoin_np(thread: Opaque, result: Opaque) -> c_int, on CLOCK_REALTIME;
    fn pthread_clockjoin_np(thread: Opaque, result: Opaque, clock: c_int) -> c_int, on clock;
    fn cnd_timedwait(condition: Opaque, mutex: Opaque) -> c_int, on CLOCK_REALTIME;
    fn mtx_timedlock(mutex: Opaque) -> c_int, on CLOCK_REALTIME;
    fn mq_timedsend(queue: c_int, message: Opaque, size: usize, priority: c_uint) -> c_int, on CLOCK_REALTIME;
    fn mq_timedreceive(queue: c_int, message: Opaque, size: usize, priority: Opaque) -> isize, on CLOCK_REALTIME;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_cond_timedwait(condition: Opaque, mutex: Opaque, deadline: &Timespec) -> c_int {
    // Before glibc 2.30, this is left to libfaketime.
    if real::address::pthread_cond_clockwait().is_null() {
        type Wait = unsafe extern "C" fn(Opaque, Opaque, &Timespec) -> c_int;
        let next = real::dlsym(real::RTLD_NEXT, c"pthread_cond_timedwait".as_ptr());
        return transmute::<Opaque, Wait>(next)(condition, mutex, deadline);
    }
    let deadline = real_deadline(*deadline, clock_of(*deadline), CLOCK_MONOTONIC);
    real::pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, &raw const deadline)
}
