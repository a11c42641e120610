//! Precise waits. Tokio's timer counts whole milliseconds, and the silence between frames on a fast line is less
//! than two.

use std::time::{Duration, Instant};

#[cfg(target_os = "linux")]
use super::descriptor::Descriptor;

/// How much later than asked tokio's timer can fire on an idle host.
const TOKIO_TIMER_ERROR: Duration = Duration::from_millis(2);

pub(super) async fn sleep_until(deadline: Instant) {
    if deadline > Instant::now() + TOKIO_TIMER_ERROR {
        tokio::time::sleep_until((deadline - TOKIO_TIMER_ERROR).into()).await;
    }
    if sleep_precisely(deadline.saturating_duration_since(Instant::now())).await.is_err() {
        tokio::time::sleep_until(deadline.into()).await;
    }
}

/// Wakes a task at a fixed period. While one of tokio's timers runs, every wait for a request has to start and stop a
/// timer in the kernel, so this uses them only where it has no timer of its own.
pub(super) struct Ticker {
    period: Duration,
    #[cfg(target_os = "linux")]
    timer: Option<Descriptor>,
}

impl Ticker {
    pub(super) fn new(period: Duration) -> Self {
        Self {
            period,
            #[cfg(target_os = "linux")]
            timer: start_timer(period, period).ok(),
        }
    }

    pub(super) async fn tick(&self) {
        #[cfg(target_os = "linux")]
        if let Some(timer) = &self.timer
            && timer.readable().await.is_ok()
            // The buffer is longer than the count of ticks, so that one read shows that no more is there.
            && timer.read_now(&mut [0; 16]).is_ok()
        {
            return;
        }
        tokio::time::sleep(self.period).await;
    }
}

/// A timer that is readable after `time`, and then after every `period` unless that is zero.
#[cfg(target_os = "linux")]
fn start_timer(time: Duration, period: Duration) -> std::io::Result<Descriptor> {
    use rustix::time::{self, Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec};

    let timer =
        time::timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::CLOEXEC | TimerfdFlags::NONBLOCK)?;
    let timespec = |time| Timespec::try_from(time).map_err(std::io::Error::other);
    // A time of zero would switch the timer off.
    let times =
        Itimerspec { it_interval: timespec(period)?, it_value: timespec(time.max(Duration::from_nanos(1)))? };
    time::timerfd_settime(&timer, TimerfdTimerFlags::empty(), &times)?;
    Descriptor::new(timer)
}

#[cfg(target_os = "linux")]
async fn sleep_precisely(time: Duration) -> std::io::Result<()> {
    start_timer(time, Duration::ZERO)?.readable().await
}

#[cfg(not(target_os = "linux"))]
async fn sleep_precisely(_: Duration) -> std::io::Result<()> {
    Err(std::io::ErrorKind::Unsupported.into())
}

/// Blocks the thread. Only the wait between a UART's drain and the release of RTS needs this.
pub(crate) fn block_until(deadline: Instant) {
    std::thread::sleep(deadline.saturating_duration_since(Instant::now()));
}
