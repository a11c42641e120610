//! The library that `--fast-forward` preloads before libfaketime. It speeds up the waits that libfaketime 0.9.10 lacks
//! or gets wrong.
//!
//! Each exported function stands in for the C library's function of that name, and has its safety rules. The constants
//! hold on x86, Arm and RISC-V, the only architectures that `build.rs` builds this for.

#![no_std]
#![expect(unsafe_op_in_unsafe_fn, reason = "every function only passes its caller's pointers on to C")]

#[path = "timed_wait/bash.rs"]
mod bash;
#[path = "timed_wait/deadlines.rs"]
mod deadlines;
#[path = "timed_wait/real.rs"]
mod real;
#[path = "timed_wait/syscall.rs"]
mod syscall;
#[path = "timed_wait/terminal.rs"]
mod terminal;
#[path = "timed_wait/time.rs"]
mod time;
#[path = "timed_wait/timeouts.rs"]
mod timeouts;
#[path = "timed_wait/timers.rs"]
mod timers;

#[link(name = "c")]
unsafe extern "C" {
    safe fn abort() -> !;
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    abort()
}
