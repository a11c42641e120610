//! Linux's RS-485 mode, in which the driver switches RTS itself.

use std::{
    io,
    os::fd::{AsRawFd, OwnedFd},
    path::Path,
};

use super::PortError;
use crate::profile::Polarity;

const ENABLED: u32 = 1;
const RTS_ON_SEND: u32 = 1 << 1;
const RTS_AFTER_SEND: u32 = 1 << 2;
const POLARITY: u32 = RTS_ON_SEND | RTS_AFTER_SEND;

/// The kernel's `struct serial_rs485`: flags, two delays and padding.
type Settings = [u32; 8];

/// The two calls to the kernel's driver, as a trait so that tests can replace them.
trait Driver: Send {
    fn get(&self) -> io::Result<Settings>;
    /// The driver may apply other settings than these, and still report success.
    fn set(&self, settings: Settings) -> io::Result<()>;
}

#[expect(unsafe_code, reason = "neither rustix nor serialport wraps these two ioctls")]
fn ioctl(port: &OwnedFd, request: libc::Ioctl, mut settings: Settings) -> io::Result<Settings> {
    // SAFETY: the descriptor is open, and both requests touch exactly the 32 bytes of `settings`.
    let result = unsafe { libc::ioctl(port.as_raw_fd(), request, settings.as_mut_ptr()) };
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(settings) }
}

impl Driver for OwnedFd {
    fn get(&self) -> io::Result<Settings> {
        ioctl(self, libc::TIOCGRS485, Settings::default())
    }

    fn set(&self, settings: Settings) -> io::Result<()> {
        ioctl(self, libc::TIOCSRS485, settings).map(drop)
    }
}

/// Keeps the RS-485 mode on. When dropped, it restores the earlier settings, unless switching the mode off would
/// lose the board's polarity or delays.
pub(crate) struct Rs485Mode {
    driver: Box<dyn Driver>,
    original: Settings,
}

impl Rs485Mode {
    /// Keeps the board's delays, and its polarity unless one is given.
    pub(crate) fn enable(
        port: &impl AsRawFd,
        path: &Path,
        polarity: Option<Polarity>,
    ) -> Result<Self, PortError> {
        let enabled = duplicate(port).and_then(|port| Self::switch_on(Box::new(port), polarity));
        enabled.map_err(|error| PortError::Rs485Refused { path: path.into(), error })
    }

    fn switch_on(driver: Box<dyn Driver>, polarity: Option<Polarity>) -> io::Result<Self> {
        let mode = Self { original: driver.get()?, driver };
        let wanted = switched_on(mode.original, polarity);
        mode.driver.set(wanted)?;
        match mode.driver.get()?[0] {
            taken if taken & ENABLED == 0 => Err(io::Error::other("it left the mode off")),
            taken if polarity.is_some() && taken & POLARITY != wanted[0] & POLARITY => {
                Err(io::Error::other("it keeps the other polarity"))
            }
            _ => Ok(mode),
        }
    }

    fn restore(&self) -> io::Result<()> {
        self.driver.set(self.original)?;
        // Linux clears the polarity, the delays and all else when the mode goes off, and reads the board's
        // settings only at boot. If any were lost, the mode is switched on again with them, so that the next run
        // finds them.
        let boards_own = switched_on(self.original, None);
        if switched_on(self.driver.get()?, None) != boards_own {
            self.driver.set(boards_own)?;
        }
        Ok(())
    }
}

fn switched_on(mut settings: Settings, polarity: Option<Polarity>) -> Settings {
    let polarity_flags = match (polarity, settings[0] & POLARITY) {
        (Some(Polarity::Low), _) | (None, RTS_AFTER_SEND) => RTS_AFTER_SEND,
        _ => RTS_ON_SEND,
    };
    settings[0] = settings[0] & !POLARITY | ENABLED | polarity_flags;
    settings
}

impl Drop for Rs485Mode {
    fn drop(&mut self) {
        // The adapter may be gone.
        let _ = self.restore();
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

    /// A driver that lets only the flags in `changeable` be changed.
    struct FakeDriver {
        settings: Mutex<Settings>,
        changeable: u32,
    }

    impl Driver for Arc<FakeDriver> {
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
    fn flags(original: u32, changeable: u32, polarity: Option<Polarity>) -> Option<u32> {
        let original = [original, 3, 4, 0, 0, 0, 0, 0];
        let driver = Arc::new(FakeDriver { settings: Mutex::new(original), changeable });
        let during = Rs485Mode::switch_on(Box::new(Arc::clone(&driver)), polarity)
            .ok()
            .map(|_on| *driver.settings.lock());
        assert_eq!(*driver.settings.lock(), original, "it is restored");
        during.inspect(|during| assert_eq!(during[1..], original[1..])).map(|during| during[0])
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

    /// Like `uart_sanitize_serial_rs485` in Linux's serial core, it clears everything when the mode goes off.
    struct SerialCore(Mutex<Settings>);

    impl Driver for Arc<SerialCore> {
        fn get(&self) -> io::Result<Settings> {
            Ok(*self.0.lock())
        }

        fn set(&self, new: Settings) -> io::Result<()> {
            *self.0.lock() = if new[0] & 1 == 0 { Settings::default() } else { new };
            Ok(())
        }
    }

    /// The flags and the delay before sending, during a run and after it.
    fn run(core: &Arc<SerialCore>, polarity: Option<Polarity>) -> [(u32, u32); 2] {
        let read_settings = || core.get().map(|settings| (settings[0], settings[1])).unwrap();
        let mode = Rs485Mode::switch_on(Box::new(Arc::clone(core)), polarity).unwrap();
        let during = read_settings();
        drop(mode);
        [during, read_settings()]
    }

    fn booted(flags: u32, delay: u32) -> Arc<SerialCore> {
        Arc::new(SerialCore(Mutex::new([flags, delay, 0, 0, 0, 0, 0, 0])))
    }

    #[test]
    fn a_second_run_finds_the_boards_polarity_and_delays() {
        for (flags, delay) in [(0b100, 0), (0b010, 3), (0b101, 3)] {
            for first_polarity in [None, Some(Polarity::High), Some(Polarity::Low)] {
                let core = booted(flags, delay);
                run(&core, first_polarity);
                assert_eq!(run(&core, None)[0], (flags | 1, delay));
            }
        }
    }

    #[test]
    fn the_mode_goes_off_again_if_that_loses_nothing() {
        assert_eq!(run(&booted(0b010, 0), None), [(0b011, 0), (0, 0)]);
        assert_eq!(run(&booted(0b010, 0), Some(Polarity::Low)), [(0b101, 0), (0, 0)]);
    }
}
