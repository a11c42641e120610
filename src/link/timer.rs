//! Waits that are finer than tokio's whole milliseconds, of which a fast line's silence has fewer than two.

use std::time::{Duration, Instant};

/// How much later than asked tokio's timer can fire on an idle host.
const COARSENESS: Duration = Duration::from_millis(2);

pub(super) async fn sleep_until(moment: Instant) {
    if moment > Instant::now() + COARSENESS {
        tokio::time::sleep_until((moment - COARSENESS).into()).await;
    }
    if sleep_finely(moment.saturating_duration_since(Instant::now())).await.is_err() {
        tokio::time::sleep_until(moment.into()).await;
    }
}

#[cfg(target_os = "linux")]
async fn sleep_finely(time: Duration) -> std::io::Result<()> {
    use rustix::time::{self, Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec};

    let timer = time::timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::CLOEXEC)?;
    // Zero would disarm it.
    let it_value = Timespec::try_from(time.max(Duration::from_nanos(1))).map_err(std::io::Error::other)?;
    let once = Itimerspec { it_interval: Timespec::default(), it_value };
    time::timerfd_settime(&timer, TimerfdTimerFlags::empty(), &once)?;
    super::descriptor::Descriptor::new(timer)?.readable().await
}

#[cfg(not(target_os = "linux"))]
async fn sleep_finely(_: Duration) -> std::io::Result<()> {
    Err(std::io::ErrorKind::Unsupported.into())
}

/// For the one wait that blocks: from a UART's drain to the release of RTS.
pub(crate) fn block_until(moment: Instant) {
    std::thread::sleep(moment.saturating_duration_since(Instant::now()));
}
