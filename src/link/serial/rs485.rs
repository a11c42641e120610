//! Linux's RS-485 mode, in which the driver switches RTS itself.

use std::{
    io,
    os::fd::{AsFd, AsRawFd},
};

const ENABLED: u32 = 1;
const RTS_ON_SEND: u32 = 1 << 1;
const RTS_AFTER_SEND: u32 = 1 << 2;

/// The kernel's `struct serial_rs485`: flags, two delays and padding.
type Settings = [u32; 8];

/// Switches the mode on, and keeps the delays that the board's configuration has set.
#[expect(unsafe_code, reason = "neither rustix nor serialport wraps these two ioctls")]
pub(super) fn enable(port: impl AsFd, rts_high: bool) -> io::Result<()> {
    let call = |request, settings: &mut Settings| {
        // SAFETY: the descriptor is open, and both requests touch exactly the 32 bytes of `settings`.
        let result = unsafe { libc::ioctl(port.as_fd().as_raw_fd(), request, settings.as_mut_ptr()) };
        if result < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
    };
    let mut settings = Settings::default();
    call(libc::TIOCGRS485, &mut settings)?;
    settings[0] &= !(RTS_ON_SEND | RTS_AFTER_SEND);
    settings[0] |= ENABLED | if rts_high { RTS_ON_SEND } else { RTS_AFTER_SEND };
    call(libc::TIOCSRS485, &mut settings)
}
