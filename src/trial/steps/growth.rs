//! Tells a leak from a warm-up and from a garbage collector. It is pure.

use crate::trial::{bench::command::Usage, case::failure::Failure};

/// With fewer samples nothing can be said.
pub(in crate::trial) const FEWEST_SAMPLES: usize = 24;
const PARTS: usize = 4;
/// Less growth than this in one round is no leak.
const LEAST_MEMORY: u64 = 1 << 20;
const LEAST_FILES: u64 = 4;

/// The samples are those of so many rounds.
pub(in crate::trial) fn find_leak(samples: &[Usage], rounds: u64) -> Option<Failure> {
    let series = |amount: fn(&Usage) -> u64| samples.iter().map(amount).collect::<Vec<_>>();
    if let Some((from, to)) = steady_rise(&series(|usage| usage.open_files), LEAST_FILES * rounds) {
        return Some(Failure::Leak { resource: "open files", from: from.to_string(), to: to.to_string() });
    }
    let (from, to) = steady_rise(&series(|usage| usage.memory), LEAST_MEMORY * rounds)?;
    let megabytes = |bytes: u64| format!("{:.1} MB", bytes as f64 / 1e6);
    Some(Failure::Leak { resource: "memory", from: megabytes(from), to: megabytes(to) })
}

/// The first third is the warm-up. The rest is cut into parts, and the lowest value of each must be clearly above that
/// of the part before. Gives the first and the last of those values.
fn steady_rise(samples: &[u64], least: u64) -> Option<(u64, u64)> {
    if samples.len() < FEWEST_SAMPLES {
        return None;
    }
    let part_length = samples.len() * 2 / 3 / PARTS;
    let parts = samples[samples.len() - part_length * PARTS..].chunks(part_length);
    let floors: Vec<_> = parts.filter_map(|part| part.iter().copied().min()).collect();
    let (first, last) = (floors[0], floors[PARTS - 1]);
    let rise = last.saturating_sub(first);
    let is_steady = floors.windows(2).all(|pair| pair[1] > pair[0] + rise / 10);
    (rise >= least && is_steady).then_some((first, last))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rises(amount: fn(u64) -> u64) -> bool {
        steady_rise(&(0..120).map(amount).collect::<Vec<_>>(), 20).is_some()
    }

    #[test]
    fn a_leak_shows_also_under_a_garbage_collector() {
        assert!(rises(|time| 1000 + time));
        assert!(rises(|time| 1000 + time + time % 15 * 50));
    }

    #[test]
    fn a_warm_up_a_garbage_collector_and_one_step_are_no_leak() {
        assert!(!rises(|time| 1000 + time.min(70) * 10));
        assert!(!rises(|time| 1000 + time % 50 * 50));
        assert!(!rises(|time| if time < 90 { 1000 + time / 10 } else { 5000 + time / 10 }));
        assert!(!rises(|time| 1000 + time / 10));
    }
}
