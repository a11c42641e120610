//! Converts between the master's time and real time.

use core::ffi::{c_char, c_int, c_long};

use crate::real;

pub const CLOCK_REALTIME: c_int = 0;
pub const CLOCK_MONOTONIC: c_int = 1;
/// A deadline that passed so many seconds ago was not read from libfaketime's clock, but from the real one.
const LONG_AGO: f64 = 1e8;

pub type Timespec = Time<1_000_000_000>;
pub type Timeval = Time<1_000_000>;

#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct Time<const PER_SECOND: c_long> {
    seconds: c_long,
    fraction: c_long,
}

#[link(name = "c")]
unsafe extern "C" {
    /// This is libfaketime's.
    pub fn clock_gettime(clock: c_int, time: *mut Timespec) -> c_int;
    fn getenv(name: *const c_char) -> *const c_char;
}

impl<const PER_SECOND: c_long> Time<PER_SECOND> {
    /// Rounds up, because no wait may end early, and a time of 0 often means "never".
    pub fn from_seconds(seconds: f64) -> Self {
        let whole = seconds as c_long;
        let exact = (seconds - whole as f64).min(1.0) * PER_SECOND as f64;
        let fraction = exact as c_long + c_long::from(exact as c_long as f64 != exact);
        Self { seconds: whole, fraction: 0 }.plus(Self { seconds: 0, fraction })
    }

    pub fn to_seconds(self) -> f64 {
        self.since(Self::default())
    }

    pub fn since(self, earlier: Self) -> f64 {
        self.seconds.saturating_sub(earlier.seconds) as f64
            + self.fraction.saturating_sub(earlier.fraction) as f64 / PER_SECOND as f64
    }

    fn plus(self, other: Self) -> Self {
        let fraction = self.fraction + other.fraction;
        let seconds = self.seconds.saturating_add(other.seconds).saturating_add(fraction / PER_SECOND);
        Self { seconds, fraction: fraction % PER_SECOND }
    }

    fn is_valid(self) -> bool {
        self.seconds >= 0 && (0..PER_SECOND).contains(&self.fraction)
    }

    /// An invalid time stays as it is, so that the call fails as it would have.
    pub fn to_real(self) -> Self {
        if self.is_valid() { Self::from_seconds(self.to_seconds() / speed()) } else { self }
    }

    pub fn to_master(self) -> Self {
        Self::from_seconds(self.to_seconds() * speed())
    }
}

impl Timeval {
    /// For the calls that take a million microseconds or more.
    pub fn normalized(self) -> Self {
        if self.fraction > 0 { self.plus(Self::default()) } else { self }
    }
}

fn master_now(clock: c_int) -> Option<Timespec> {
    let mut now = Timespec::default();
    // SAFETY: the call writes one `Timespec`.
    (unsafe { clock_gettime(clock, &raw mut now) } == 0).then_some(now)
}

pub fn real_now(clock: c_int) -> Timespec {
    let mut now = Timespec::default();
    // SAFETY: the call writes one `Timespec`.
    unsafe { real::clock_gettime(clock, &mut now) };
    now
}

/// The real time until the master's `clock` reads `deadline`. `None` if the deadline is to stay as it is.
pub fn real_time_until(deadline: Timespec, clock: c_int) -> Option<Timespec> {
    let left = deadline.since(master_now(clock)?);
    // Never 0, which would stop a timer.
    (deadline.is_valid() && left > -LONG_AGO).then(|| Timespec::from_seconds(left.max(1e-9) / speed()))
}

/// What the real clock `to` will read when the master's clock `from` reads `deadline`.
pub fn real_deadline(deadline: Timespec, from: c_int, to: c_int) -> Timespec {
    real_time_until(deadline, from).map_or(deadline, |left| real_now(to).plus(left))
}

/// A condition or a timer does not tell which clock it uses, so it is taken to be the one nearer to the deadline.
pub fn clock_of(deadline: Timespec) -> c_int {
    let distance = |clock| deadline.since(master_now(clock).unwrap_or_default()).abs();
    if distance(CLOCK_MONOTONIC) < distance(CLOCK_REALTIME) { CLOCK_MONOTONIC } else { CLOCK_REALTIME }
}

pub fn pointer_to<T>(value: &Option<T>) -> *const T {
    value.as_ref().map_or(core::ptr::null(), |value| value)
}

/// The number after the `x` in a `FAKETIME` such as `+3 x12.5`. `strtod` would depend on the locale.
pub fn speed() -> f64 {
    // SAFETY: the name ends with a zero.
    let mut text = unsafe { getenv(c"FAKETIME".as_ptr()) }.cast::<u8>();
    let (mut digits, mut divisor, mut is_speed, mut is_fraction) = (0.0, 1.0, false, false);
    while !text.is_null() {
        // SAFETY: the loop ends at the text's zero.
        match unsafe { text.read() } {
            0 => break,
            b'x' => is_speed = true,
            b'.' => is_fraction = is_speed,
            digit @ b'0'..=b'9' if is_speed => {
                digits = digits * 10.0 + f64::from(digit - b'0');
                divisor *= if is_fraction { 10.0 } else { 1.0 };
            }
            _ => {}
        }
        text = text.wrapping_add(1);
    }
    if digits > 0.0 { digits / divisor } else { 1.0 }
}
