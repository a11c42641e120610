//! Linux's RS-485 mode, in which the driver switches RTS itself.

use std::{
    io,
    os::fd::{AsRawFd, OwnedFd},
    path::Path,
};

use crate::profile::Polarity;

const ENABLED: u32 = 1;
const RTS_ON_SEND: u32 = 1 << 1;
const RTS_AFTER_SEND: u32 = 1 << 2;
const POLARITY: u32 = RTS_ON_SEND | RTS_AFTER_SEND;

/// The kernel's `struct serial_rs485`: flags, two delays and padding.
type Settings = [u32; 8];

/// The driver's side, so that tests can stand in for it.
trait Driver: Send {
    fn get(&self) -> io::Result<Settings>;
    /// May take other settings than these, and still succeed.
    fn set(&self, settings: Settings) -> io::Result<()>;
}

#[expect(unsafe_code, reason = "neither rustix nor serialport wraps these two ioctls")]
fn call(port: &OwnedFd, request: libc::Ioctl, mut settings: Settings) -> io::Result<Settings> {
    // SAFETY: the descriptor is open, and both requests touch exactly the 32 bytes of `settings`.
    let result = unsafe { libc::ioctl(port.as_raw_fd(), request, settings.as_mut_ptr()) };
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(settings) }
}

impl Driver for OwnedFd {
    fn get(&self) -> io::Result<Settings> {
        call(self, libc::TIOCGRS485, Settings::default())
    }

    fn set(&self, settings: Settings) -> io::Result<()> {
        call(self, libc::TIOCSRS485, settings).map(drop)
    }
}

/// The mode is on until this is dropped, and then as it was found.
pub(crate) struct Rs485Mode {
    driver: Box<dyn Driver>,
    found: Settings,
}

impl Rs485Mode {
    /// Keeps the board's delays, and its polarity unless one is given.
    pub(crate) fn enable(
        port: &impl AsRawFd,
        path: &Path,
        polarity: Option<Polarity>,
    ) -> Result<Self, String> {
        let enabled = duplicate(port).and_then(|port| Self::on(Box::new(port), polarity));
        enabled.map_err(|error| {
            format!(
                "the driver of {} has no such RS-485 mode ({error}); leave out --rs485, and try --rts",
                path.display()
            )
        })
    }

    fn on(driver: Box<dyn Driver>, polarity: Option<Polarity>) -> io::Result<Self> {
        let mode = Self { found: driver.get()?, driver };
        let polarity_flags = match (polarity, mode.found[0] & POLARITY) {
            (Some(Polarity::Low), _) | (None, RTS_AFTER_SEND) => RTS_AFTER_SEND,
            _ => RTS_ON_SEND,
        };
        let mut wanted = mode.found;
        wanted[0] = wanted[0] & !POLARITY | ENABLED | polarity_flags;
        mode.driver.set(wanted)?;
        match mode.driver.get()?[0] {
            taken if taken & ENABLED == 0 => Err(io::Error::other("it left the mode off")),
            taken if polarity.is_some() && taken & POLARITY != polarity_flags => {
                Err(io::Error::other("it keeps the other polarity"))
            }
            _ => Ok(mode),
        }
    }
}

impl Drop for Rs485Mode {
    fn drop(&mut self) {
        // The adapter may be gone.
        let _ = self.driver.set(self.found);
    }
}

#[expect(unsafe_code, reason = "tokio-serial's port has a raw descriptor and no safe one")]
fn duplicate(port: &impl AsRawFd) -> io::Result<OwnedFd> {
    // SAFETY: `port` is borrowed, and so open, for as long as its descriptor is.
    unsafe { std::os::fd::BorrowedFd::borrow_raw(port.as_raw_fd()) }.try_clone_to_owned()
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use parking_lot::Mutex;

    use super::*;

    /// A driver with these flags, which takes only those of `changeable`.
    struct Board {
        settings: Mutex<Settings>,
        changeable: u32,
    }

    impl Driver for Arc<Board> {
        fn get(&self) -> io::Result<Settings> {
            Ok(*self.settings.lock())
        }

        fn set(&self, mut new: Settings) -> io::Result<()> {
            let mut settings = self.settings.lock();
            new[0] = new[0] & self.changeable | settings[0] & !self.changeable;
            *settings = new;
            Ok(())
        }
    }

    /// The flags while the mode is on. Their values are those of Linux's `serial.h`.
    fn flags(found: u32, changeable: u32, polarity: Option<Polarity>) -> Option<u32> {
        let found = [found, 3, 4, 0, 0, 0, 0, 0];
        let board = Arc::new(Board { settings: Mutex::new(found), changeable });
        let during =
            Rs485Mode::on(Box::new(Arc::clone(&board)), polarity).ok().map(|_on| *board.settings.lock());
        assert_eq!(*board.settings.lock(), found, "it is restored");
        during.inspect(|during| assert_eq!(during[1..], found[1..])).map(|during| during[0])
    }

    #[test]
    fn the_boards_polarity_stays_unless_another_is_given() {
        assert_eq!(flags(0b100, !0, None), Some(0b101));
        assert_eq!(flags(0, !0, None), Some(0b011));
        assert_eq!(flags(0b100, !0, Some(Polarity::High)), Some(0b011));
    }

    #[test]
    fn a_driver_that_takes_something_else_is_an_error() {
        assert_eq!(flags(0b010, 0b001, Some(Polarity::Low)), None);
        assert_eq!(flags(0, 0, None), None);
    }
}
