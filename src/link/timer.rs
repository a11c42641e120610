//! Precise waits. Tokio's timer counts whole milliseconds, and the silence between frames on a fast line is less
//! than two.

use std::time::{Duration, Instant};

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

#[cfg(target_os = "linux")]
async fn sleep_precisely(time: Duration) -> std::io::Result<()> {
    use rustix::time::{self, Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec};

    let timer = time::timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::CLOEXEC)?;
    // A time of zero would switch the timer off.
    let it_value = Timespec::try_from(time.max(Duration::from_nanos(1))).map_err(std::io::Error::other)?;
    let once = Itimerspec { it_interval: Timespec::default(), it_value };
    time::timerfd_settime(&timer, TimerfdTimerFlags::empty(), &once)?;
    super::descriptor::Descriptor::new(timer)?.readable().await
}

#[cfg(not(target_os = "linux"))]
async fn sleep_precisely(_: Duration) -> std::io::Result<()> {
    Err(std::io::ErrorKind::Unsupported.into())
}

/// Blocks the thread. Only the wait between a UART's drain and the release of RTS needs this.
pub(crate) fn block_until(deadline: Instant) {
    std::thread::sleep(deadline.saturating_duration_since(Instant::now()));
}
