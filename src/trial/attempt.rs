//! Deals one blow to the master, and sees what it does.

use std::{collections::BTreeSet, time::Duration};

use super::{
    Trouble,
    court::{Court, Harm},
    habits::Aim,
    lapse::Lapse,
    record::{MAX_KEPT, Spell},
    witness::Form,
};
use crate::{
    bus::{Effect, Excerpt, Fault, Level, Place},
    device::{Power, SensorFailure},
    text::show_duration,
};

/// How much longer than the cycle a request may take to come.
const PATIENCE: Duration = Duration::from_secs(3);
const BLIND_ROUNDS: usize = 5;
const OUTAGE_POLLS: u32 = 10;
/// A watchdog may be set to over an hour, which nobody wants to wait for.
const LONGEST_WATCHDOG: Duration = Duration::from_secs(120);
/// How long a sensor stays broken at least, so that a master's filter lets the failure through.
const SENSOR_FAULT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) enum Blow {
    Fault(Effect, Aim),
    LostWrites(Vec<Form>),
    PowerDip,
    Outage,
    Sensor(SensorFailure, Aim),
}

pub(super) enum Attempt {
    /// The request that it was aimed at never came.
    Missed,
    /// The master went down before the blow.
    Stalled(Lapse),
    Dealt(Dealt),
}

pub(super) struct Dealt {
    pub(super) happened: String,
    /// How long the recovery took.
    pub(super) result: Result<Duration, Lapse>,
    pub(super) limit: Duration,
    pub(super) has_dropped_outputs: bool,
    pub(super) traffic: Excerpt,
}

fn aimed(effect: Effect, place: Place, form: Form) -> Fault {
    let addresses = form.addresses().map(|span| span.start..=span.end - 1);
    Fault::aimed(effect, place.index, Some(form.function), addresses, 1)
}

impl Court {
    pub(super) async fn attempt(&mut self, trouble: Trouble, place: Place, blow: &Blow) -> Attempt {
        self.look();
        self.record.spell = Spell::default();
        if let Some(status) = self.exit_status() {
            return Attempt::Stalled(Lapse::Exited(status));
        }
        let mut limit = self.recovery_limit(trouble);
        let (mut starved, mut has_dropped_outputs) = (None, false);
        let mut traffic = self.excerpt(place, self.now);
        let happened = match *blow {
            Blow::Fault(effect, aim) => match self.strike(place, effect, aim).await {
                Ok(happened) => {
                    traffic = self.excerpt(place, self.record.spell.strikes[0].at);
                    happened
                }
                Err(attempt) => return attempt,
            },
            Blow::LostWrites(ref forms) => {
                has_dropped_outputs = self.prepare_fresh_start(place, forms).await;
                traffic = self.excerpt(place, self.now);
                limit += self.start_command().await;
                format!("from a fresh start, the first write of each output of {} was lost", self.id(place))
            }
            Blow::PowerDip => {
                self.switch(place, Power::Cycle);
                format!("{} restarted between two requests", self.id(place))
            }
            Blow::Outage => {
                let lasted = self.keep_off(place).await;
                starved = self.starved(place);
                // Unless another device has starved meanwhile, the master is judged by what it does next.
                if starved.is_none() {
                    traffic = self.excerpt(place, self.now);
                }
                self.undo_harm();
                format!("{} was off for {}", self.id(place), show_duration(lasted))
            }
            Blow::Sensor(ref failure, aim) => self.break_sensor(place, failure, aim).await,
        };
        if !matches!(blow, Blow::Fault(..) | Blow::LostWrites(_)) {
            // The master may be so quick that it has mended an output already.
            let dropped_after = self.now;
            self.look();
            self.record.spell.count_afresh();
            let mut own = self.habits.steady.keys().filter(|output| output.0 == place);
            has_dropped_outputs = own.any(|output| {
                self.record.outputs[output].changed_at >= dropped_after
                    || !self.record.outputs[output].is_masters
            });
        }
        let result = self.recover(Some(place), limit).await;
        self.is_master_down = result.is_err();
        self.undo_harm();
        if let Blow::LostWrites(_) = blow {
            self.suspend_rules(self.is_master_down);
            if self.record.spell.strikes.is_empty() {
                return result.map_or_else(Attempt::Stalled, |_| Attempt::Missed);
            }
        }
        let result = starved.map_or(result, |place| Err(Lapse::Starved(place)));
        Attempt::Dealt(Dealt { happened, result, limit, has_dropped_outputs, traffic })
    }

    /// Waits until the fault has struck so often, or no longer can.
    async fn await_strikes(&mut self, place: Place, fault: Fault, count: usize, period: Duration) {
        self.record.spell.awaited = Some((place, fault.kind()));
        self.inject(place, fault);
        let mut patience = PATIENCE + period * 4;
        for struck in 0..count {
            if !self.until(patience, |court| court.record.spell.strikes.len() > struck).await {
                break;
            }
            patience = PATIENCE + (period + self.habits.timeout()) * 4;
        }
        self.undo_harm();
        self.look();
    }

    /// Loses several rounds of requests to a device, to see what the master does when it is sure to be blind.
    pub(super) async fn blind(&mut self, place: Place, aim: Aim) {
        let count = (BLIND_ROUNDS * self.habits.aims(place).len()).min(MAX_KEPT);
        self.suspend_rules(true);
        self.record.spell = Spell::default();
        let fault = Fault::aimed(Effect::Silence, place.index, None, None, count as u64);
        self.await_strikes(place, fault, count, aim.period).await;
        self.is_master_down = self.recover(Some(place), self.recovery_limit(Trouble::Outage)).await.is_err();
        self.suspend_rules(self.is_master_down);
    }

    async fn strike(&mut self, place: Place, effect: Effect, aim: Aim) -> Result<String, Attempt> {
        self.await_strikes(place, aimed(effect, place, aim.form), 1, aim.period).await;
        let Some(strike) = self.record.spell.strikes.first() else {
            let lapse = self.recover(None, self.recovery_limit(Trouble::Busy)).await.err();
            return Err(lapse.map_or(Attempt::Missed, Attempt::Stalled));
        };
        let request = format!("`{}`", self.describe(place, &strike.frame));
        Ok(match effect {
            Effect::Exception(_) => format!("{request} got exception 06"),
            Effect::Corrupt(_) => format!("the reply to {request} had other data and a wrong CRC"),
            Effect::Impostor(_) => format!("the reply to {request} had other data, from another address"),
            Effect::Noise(_) => format!("noise came before the reply to {request}"),
            Effect::Truncate(_) => format!("the reply to {request} was cut in half"),
            Effect::LateReply => format!("the reply to {request} came only after the next request"),
            Effect::Disconnect => format!("the connection was closed at {request}"),
            _ => format!("{request} was lost"),
        })
    }

    /// Tells whether any steady output of the device is now away from its value.
    async fn prepare_fresh_start(&mut self, place: Place, forms: &[Form]) -> bool {
        self.stop_command().await;
        let own = self.habits.steady.iter().filter(|(output, _)| output.0 == place);
        for (output, steady) in own.map(|(output, steady)| (*output, *steady)).collect::<Vec<_>>() {
            let initial = self.record.outputs[&output].initial;
            if initial != steady && self.device(place, |device| device.map().point(output.1).persistent) {
                self.set(output, initial);
                self.owe(Harm::Point(output, steady));
            }
        }
        self.look();
        self.record.spell = Spell::default();
        for &form in forms {
            let fault = aimed(Effect::Silence, place, form);
            self.record.spell.awaited = Some((place, fault.kind()));
            self.inject(place, fault);
        }
        self.unrestored().any(|lapse| lapse.output().is_some_and(|output| output.0 == place))
    }

    /// Another device whose watchdog the master has let expire.
    fn starved(&self, dead: Place) -> Option<Place> {
        let was_fed = |place: &Place| {
            self.habits.devices.get(place).is_some_and(|habit| habit.is_fed && habit.period.is_some())
        };
        self.record.spell.expired_watchdogs.iter().copied().filter(was_fed).find(|place| *place != dead)
    }

    async fn keep_off(&mut self, place: Place) -> Duration {
        let neighbours: BTreeSet<_> =
            self.habits.owed().map(|(owed, _)| owed).filter(|owed| owed.bus == place.bus).collect();
        let watchdogs =
            neighbours.iter().filter_map(|place| self.device(*place, |device| device.watchdog_time()));
        let watchdog = self.masters_time(watchdogs.max().unwrap_or_default());
        if watchdog > LONGEST_WATCHDOG {
            let remark =
                format!("no outage outlasted a watchdog of over {}", show_duration(LONGEST_WATCHDOG));
            let remarks = &mut self.report.lock().remarks;
            remarks.extend(Some(remark).filter(|remark| !remarks.contains(remark)));
        }
        // A master that retries, or backs off, makes counting its requests say little about its cycles.
        let period = self.habits.devices[&place].period;
        let round =
            period.map_or(self.habits.cycle, |period| period.max(self.habits.cycle) + self.habits.timeout());
        let rounds = round * OUTAGE_POLLS;
        let shortest = rounds.max(watchdog.min(LONGEST_WATCHDOG).mul_f64(1.2) + self.habits.cycle);
        self.announce(
            Level::Info,
            &format!("{} is off for at least {}", self.id(place), show_duration(shortest)),
        );
        let began = self.now;
        self.switch(place, Power::Off);
        let is_over = |court: &Self| {
            let polls = court
                .record
                .spell
                .in_vain
                .iter()
                .filter(|((to, _), _)| *to == place)
                .map(|(_, count)| *count);
            let is_polled_enough = period.is_none() || polls.max() >= Some(OUTAGE_POLLS);
            (court.now - began >= shortest && is_polled_enough) || court.starved(place).is_some()
        };
        self.until(shortest.max(rounds * 3), is_over).await;
        self.now - began
    }

    async fn break_sensor(&mut self, place: Place, failure: &SensorFailure, aim: Aim) -> String {
        let (cause, began) = ((place, failure.cause), self.now);
        self.set(cause, failure.raw);
        self.owe(Harm::Point(cause, 0.0));
        let shortest = SENSOR_FAULT.max(self.calm() + aim.period * 2);
        let is_over = |court: &Self| {
            court.now - began >= shortest && court.record.spell.requests_of(place, aim.form) >= 3
        };
        self.until(shortest + PATIENCE + aim.period * 4, is_over).await;
        self.undo_harm();
        format!(
            "{} was {} for {}",
            self.path(cause),
            self.show(cause, failure.raw),
            show_duration(self.now - began)
        )
    }

    /// Loses one more request, and tells whether the master waits for its reply as it did when it was in step.
    /// One that is a reply behind does not, and on a socket nothing else shows that.
    pub(super) async fn waits_as_usual(&mut self, place: Place, aim: Aim) -> bool {
        let timeout = self.habits.waits.get(&(place, aim.form)).copied().unwrap_or_default();
        if timeout < aim.pause * 2 + Duration::from_millis(20) {
            return true;
        }
        self.attempt(Trouble::Silence, place, &Blow::Fault(Effect::Silence, aim)).await;
        let wait = self.record.spell.strikes.first().and_then(|strike| strike.wait);
        wait.is_none_or(|wait| wait >= aim.pause + (timeout - aim.pause) / 2)
    }
}
