//! Tells a leak from a warm-up and from a garbage collector. It is pure.

use crate::trial::bench::command::Usage;

/// With fewer samples nothing can be said.
pub(in crate::trial) const FEWEST_SAMPLES: usize = 24;
const PARTS: usize = 4;
/// Less growth than this in one round is no leak.
const LEAST_MEMORY: u64 = 1 << 20;
const LEAST_FILES: u64 = 4;

/// How a resource has grown after the warm-up.
pub(in crate::trial) struct Growth {
    pub(in crate::trial) resource: &'static str,
    pub(in crate::trial) from: String,
    pub(in crate::trial) to: String,
    /// It has grown in each part of the time, as a leak does.
    pub(in crate::trial) is_steady: bool,
}

/// The samples are those of so many rounds. Steady growth comes before any other.
pub(in crate::trial) fn find(samples: &[Usage], rounds: u64) -> Option<Growth> {
    let growth_of = |resource, amount: fn(&Usage) -> u64, least: u64, show: fn(u64) -> String| {
        let (from, to, is_steady) = rise(&Vec::from_iter(samples.iter().map(amount)), least * rounds)?;
        Some(Growth { resource, from: show(from), to: show(to), is_steady })
    };
    let megabytes = |bytes: u64| format!("{:.1} MB", bytes as f64 / 1e6);
    let files = growth_of("open files", |usage| usage.open_files, LEAST_FILES, |count| count.to_string());
    let memory = growth_of("memory", |usage| usage.memory, LEAST_MEMORY, megabytes);
    files.into_iter().chain(memory).max_by_key(|growth| growth.is_steady)
}

/// The first third is the warm-up, and the rest is cut into parts. Gives the lowest values of the first and the last
/// part, and whether that of each part is clearly above the one before.
fn rise(samples: &[u64], least: u64) -> Option<(u64, u64, bool)> {
    if samples.len() < FEWEST_SAMPLES {
        return None;
    }
    let part_length = samples.len() * 2 / 3 / PARTS;
    let parts = samples[samples.len() - part_length * PARTS..].chunks(part_length);
    let floors: Vec<_> = parts.filter_map(|part| part.iter().copied().min()).collect();
    let (first, last) = (floors[0], floors[PARTS - 1]);
    let rise = last.saturating_sub(first);
    let is_steady = floors.windows(2).all(|pair| pair[1] > pair[0] + rise / 10);
    // A heap grows in steps, so a leak may look uneven at first.
    let is_large = rise >= first / 10;
    (rise >= least && (is_steady || is_large)).then_some((first, last, is_steady))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rises(amount: fn(u64) -> u64) -> bool {
        rise(&(0..120).map(amount).collect::<Vec<_>>(), 20).is_some_and(|(.., is_steady)| is_steady)
    }

    #[test]
    fn a_leak_shows_also_under_a_garbage_collector() {
        assert!(rises(|time| 1000 + time));
        assert!(rises(|time| 1000 + time + time % 15 * 50));
    }

    #[test]
    fn a_leak_in_large_steps_is_growth_at_first_and_steady_later() {
        let until = |end: u64| rise(&Vec::from_iter((0..end).map(|time| 1000 + time / 50 * 500)), 20);
        assert_eq!([until(120), until(480)], [Some((1000, 2000, false)), Some((2500, 5000, true))]);
    }

    #[test]
    fn a_warm_up_a_garbage_collector_and_one_step_are_no_leak() {
        assert!(!rises(|time| 1000 + time.min(70) * 10));
        assert!(!rises(|time| 1000 + time % 50 * 50));
        assert!(!rises(|time| if time < 90 { 1000 + time / 10 } else { 5000 + time / 10 }));
        assert!(!rises(|time| 1000 + time / 10));
    }
}
