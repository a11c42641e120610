//! What the undisturbed master does: its cycle, the devices that it polls, and its steady outputs.

use std::{collections::BTreeMap, time::Duration};

use super::{
    Output, Trouble,
    record::{Beat, Record},
    witness::Form,
};
use crate::bus::{Place, Via};

/// How many forms of request to one device are struck.
const MAX_AIMS: usize = 8;
/// What comes this often belongs to the cycle, however fast the rest is.
const QUICK: Duration = Duration::from_secs(1);
/// The recovery that any master gets, besides what follows from its pace.
const BASE_RECOVERY: Duration = Duration::from_secs(5);
const BACK_OFF: Duration = Duration::from_secs(6);
/// Stands in for the master's timeout until that has been seen.
const ASSUMED_TIMEOUT: Duration = Duration::from_millis(2500);

/// A request that troubles are aimed at.
#[derive(Clone, Copy)]
pub(super) struct Aim {
    pub(super) form: Form,
    pub(super) via: Via,
    pub(super) period: Duration,
    /// The usual time from it to the next request.
    pub(super) pause: Duration,
    /// It comes in every cycle, so it must come again.
    pub(super) is_owed: bool,
}

/// How the master treats one device.
#[derive(Default)]
pub(super) struct Habit {
    /// The time between two requests, if the master polls it cyclically.
    pub(super) period: Option<Duration>,
    pub(super) aims: Vec<Aim>,
    /// Its watchdog does not expire while nothing is wrong.
    pub(super) is_fed: bool,
}

#[derive(Default)]
pub(super) struct Habits {
    pub(super) devices: BTreeMap<Place, Habit>,
    pub(super) steady: BTreeMap<Output, f64>,
    /// The values that outputs took when requests were lost.
    pub(super) safe: BTreeMap<Output, Vec<f64>>,
    /// The time in which all the quick requests come round.
    pub(super) cycle: Duration,
    /// The longest time between two requests of one form.
    slowest: Duration,
    /// It sends requests before it has read replies, even while nothing is wrong.
    pub(super) is_hasty: bool,
    /// How long it waited for the lost reply to each aim.
    pub(super) waits: BTreeMap<(Place, Form), Duration>,
    /// Its slowest recovery from one lost request.
    pub(super) longest_recovery: Duration,
}

/// Whether something has kept coming from `began` to `now`.
pub(super) fn is_regular(beat: &Beat, began: Duration, now: Duration) -> bool {
    let slack = beat.longest_gap * 2 + (now - began) / 10;
    beat.count >= 3
        && now.saturating_sub(beat.last) <= slack
        && beat.last.saturating_sub(beat.first) >= (now - began) / 3
}

fn quick_limit(periods: impl Iterator<Item = Duration>) -> Duration {
    periods.min().map_or(QUICK, |fastest| QUICK.max(fastest * 3))
}

impl Habits {
    /// From a spell that has lasted from `began` to `now`.
    pub(super) fn of(record: &Record, began: Duration, now: Duration) -> Self {
        let spell = &record.spell;
        let is_regular = |beat: &Beat| is_regular(beat, began, now);
        let mut devices = BTreeMap::new();
        for (&place, beat) in spell.devices.iter().filter(|(_, beat)| is_regular(beat)) {
            // Writes that all brought a new value may stop when the values do.
            let period = (beat.uncalled_for >= 2).then(|| beat.period());
            let is_fed = !spell.expired_watchdogs.contains(&place);
            devices.insert(place, Habit { period, aims: Vec::new(), is_fed });
        }
        for (&(place, form), poll) in spell.polls.iter().filter(|(_, poll)| is_regular(&poll.beat)) {
            let (period, pause) = (poll.beat.period(), poll.pauses / poll.beat.count);
            let aim = Aim { form, via: poll.via, period, pause, is_owed: !form.is_write };
            devices.entry(place).or_default().aims.push(aim);
        }
        for habit in devices.values_mut() {
            let limit = quick_limit(habit.aims.iter().map(|aim| aim.period));
            habit.aims.retain(|aim| aim.period <= limit);
            // Reads come first, and one place is kept for a write.
            let write = habit.aims.iter().skip(MAX_AIMS).copied().find(|aim| aim.form.is_write);
            habit.aims.truncate(MAX_AIMS - usize::from(write.is_some()));
            habit.aims.extend(write);
        }
        for (place, _) in record.outputs.keys() {
            devices.entry(*place).or_default();
        }
        let aims = || devices.values().flat_map(|habit| &habit.aims).map(|aim| aim.period);
        let periods = || aims().chain(devices.values().filter_map(|habit| habit.period));
        let limit = quick_limit(aims());
        let half_time = began + (now - began) / 2;
        let steady = record.outputs.iter().filter(|(_, reading)| reading.changed_at <= half_time);
        Self {
            steady: steady.map(|(output, reading)| (*output, reading.value)).collect(),
            cycle: periods().filter(|period| *period <= limit).max().or(periods().min()).unwrap_or(QUICK),
            slowest: spell.polls.values().map(|poll| poll.beat.longest_gap).max().unwrap_or_default(),
            is_hasty: spell.last_early_request.is_some(),
            devices,
            ..Self::default()
        }
    }

    /// The devices that must be polled again, each with the number of requests that shows it.
    pub(super) fn owed(&self) -> impl Iterator<Item = (Place, u32)> {
        let owed = self.devices.iter().filter_map(|(place, habit)| Some((*place, habit.period?)));
        owed.map(|(place, period)| (place, if period <= self.cycle { 2 } else { 1 }))
    }

    pub(super) fn aims(&self, place: Place) -> &[Aim] {
        self.devices.get(&place).map_or(&[], |habit| &habit.aims)
    }

    pub(super) fn timeout(&self) -> Duration {
        self.waits.values().copied().max().unwrap_or(ASSUMED_TIMEOUT)
    }

    /// How long this master may take to recover from a trouble.
    pub(super) fn longest_recovery_from(&self, trouble: Trouble) -> Duration {
        // Each device, and each request to it, may have a timeout of its own.
        let timeout =
            if trouble == Trouble::Silence { self.timeout().max(ASSUMED_TIMEOUT) } else { self.timeout() };
        let back_off = if trouble.invites_backing_off() { BACK_OFF } else { Duration::ZERO };
        BASE_RECOVERY + back_off + self.cycle * 10 + (self.slowest + self.longest_recovery) * 2 + timeout * 4
    }

    pub(super) fn is_steady_or_safe(&self, output: Output, value: f64) -> bool {
        self.steady.get(&output).is_none_or(|steady| *steady == value)
            || self.safe.get(&output).is_some_and(|safe| safe.contains(&value))
    }
}
