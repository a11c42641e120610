//! The trial's eyes and hands: it looks at the buses, waits, does harm, and undoes it.

use std::{collections::VecDeque, sync::Arc, task::Poll, time::Duration};

use parking_lot::Mutex;

use super::{
    Command, Output, Report, Scene, Stage, Stand, Terms, Trouble, Witness, habits::Habits, hearing::Decision,
    record::Record,
};
use crate::{
    bus::{Excerpt, Fault, Level, Place, describe_request},
    device::{Device, Power, map::Raw},
};

/// What the trial has done to the buses, and must undo.
pub(super) enum Harm {
    Fault {
        bus: usize,
        id: u64,
    },
    PowerOff(Place),
    /// A point that must get this value back.
    Point(Output, f64),
}

pub(super) struct Court {
    stand: Box<dyn Stand>,
    pub(super) terms: Terms,
    pub(super) command: Arc<Mutex<Command>>,
    pub(super) report: Arc<Mutex<Report>>,
    ends_the_run: bool,
    /// The master's time at the last look.
    pub(super) now: Duration,
    pub(super) record: Record,
    pub(super) habits: Habits,
    /// How long the master took from its start to its steady outputs.
    pub(super) startup: Duration,
    /// It has not recovered, and must be restarted before the next trouble.
    pub(super) is_master_down: bool,
    /// Why it cannot be restarted.
    pub(super) abort: Option<String>,
    /// The cases that have no result yet.
    pub(super) docket: VecDeque<(Trouble, Place)>,
    harms: Vec<Harm>,
}

/// Gives way until the next [`super::Trial::go_on`].
pub(super) async fn pause() {
    let mut has_paused = false;
    std::future::poll_fn(|_| {
        if std::mem::replace(&mut has_paused, true) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
}

impl Court {
    pub(super) fn new(
        stand: Box<dyn Stand>,
        terms: Terms,
        command: Arc<Mutex<Command>>,
        report: Arc<Mutex<Report>>,
        ends_the_run: bool,
    ) -> Self {
        let court = Self {
            stand,
            terms,
            command,
            report,
            ends_the_run,
            now: Duration::ZERO,
            record: Record::default(),
            habits: Habits::default(),
            startup: Duration::ZERO,
            is_master_down: false,
            abort: None,
            docket: VecDeque::new(),
            harms: Vec::new(),
        };
        court.on_each_bus(|scene| *scene.witness = Some(Witness::new(scene.bus)));
        court
    }

    pub(super) fn on_bus<T>(&self, bus: usize, work: impl FnOnce(Scene<'_>) -> T) -> T {
        let (mut work, mut result) = (Some(work), None);
        self.stand.visit(bus, &mut |scene| result = work.take().map(|work| work(scene)));
        result.expect("a stand does the work that it is given")
    }

    pub(super) fn on_each_bus<T>(&self, mut work: impl FnMut(Scene<'_>) -> T) -> Vec<T> {
        (0..self.stand.buses()).map(|bus| self.on_bus(bus, &mut work)).collect()
    }

    pub(super) fn device<T>(&self, place: Place, read: impl FnOnce(&Device) -> T) -> T {
        self.on_bus(place.bus, |scene| read(scene.bus.device(place.index)))
    }

    pub(super) fn masters_time(&self, device_time: Duration) -> Duration {
        if self.stand.speed() == 1.0 { device_time } else { device_time.div_f64(self.stand.speed()) }
    }

    /// The traffic around a time of the master's.
    pub(super) fn excerpt(&self, place: Place, at: Duration) -> Excerpt {
        // Scaling there and back may lose a little, which must not put the blow on the wrong side.
        let device_time = at.mul_f64(self.stand.speed()) + Duration::from_micros(1);
        self.on_bus(place.bus, |scene| scene.bus.excerpt(device_time))
    }

    /// Takes in what the witnesses have seen.
    pub(super) fn look(&mut self) {
        let seen = self.on_each_bus(|scene| (scene.bus.now(), scene.witness.as_mut().map(Witness::take)));
        for (bus, (now, sightings)) in seen.into_iter().enumerate() {
            self.now = self.now.max(self.masters_time(now));
            for (at, sighting) in sightings.into_iter().flatten() {
                self.record.see(bus, self.masters_time(at), sighting);
            }
        }
        // What the undisturbed master left alone was steady too. Learning replaces these habits as a whole.
        for output in self.record.new_outputs.drain(..).filter(|output| !self.terms.ignored.contains(output))
        {
            self.habits.steady.insert(output, self.record.outputs[&output].initial);
            self.habits.devices.entry(output.0).or_default();
        }
    }

    /// Waits for a condition, and tells whether it came before the limit and the command's end.
    pub(super) async fn until(&mut self, limit: Duration, is_met: impl Fn(&Self) -> bool) -> bool {
        self.look();
        let end = self.now.saturating_add(limit);
        while !is_met(self) {
            if self.now >= end || self.exit_status().is_some() {
                return false;
            }
            pause().await;
            self.look();
        }
        true
    }

    pub(super) fn has_command(&self) -> bool {
        *self.command.lock() != Command::Absent
    }

    pub(super) fn exit_status(&self) -> Option<u8> {
        if let Command::Exited(status) = *self.command.lock() { Some(status) } else { None }
    }

    pub(super) fn begin_troubles(&self) {
        self.report.lock().stage = Stage::Running;
        self.stand.set_troubled(true);
    }

    pub(super) fn suspend_rules(&self, is_suspended: bool) {
        self.on_each_bus(|scene| scene.scenario.suspend_rules(is_suspended));
    }

    pub(super) fn announce(&self, level: Level, text: &str) {
        self.on_bus(0, |scene| scene.bus.note(level, format!("trial: {text}")));
    }

    /// With the most faults that a bus can have in force already, it never strikes.
    pub(super) fn inject(&mut self, place: Place, fault: Fault) {
        let id = self
            .on_bus(place.bus, |scene| scene.bus.faults.add(fault, scene.bus.now()).map(|active| active.id));
        self.harms.extend(id.map(|id| Harm::Fault { bus: place.bus, id }));
    }

    pub(super) fn switch(&mut self, place: Place, power: Power) {
        self.on_bus(place.bus, |scene| scene.bus.switch(place.index, power));
        self.harms.extend((power == Power::Off).then_some(Harm::PowerOff(place)));
    }

    pub(super) fn set(&self, (place, point): Output, raw: f64) {
        self.on_bus(place.bus, |scene| {
            if let Err(error) = scene.bus.set(place.index, &[(point, Raw::Number(raw))]) {
                scene.bus.note(Level::Warning, format!("trial: {error}"));
            }
        });
    }

    pub(super) fn owe(&mut self, harm: Harm) {
        self.harms.push(harm);
    }

    pub(super) fn undo_harm(&mut self) {
        for harm in std::mem::take(&mut self.harms) {
            match harm {
                Harm::Fault { bus, id } => self.on_bus(bus, |scene| scene.bus.faults.remove(&[id])),
                Harm::PowerOff(place) => self.switch(place, Power::On),
                Harm::Point(output, raw) => {
                    if self.device(output.0, |device| device.raw(output.1).number()) != Some(raw) {
                        self.set(output, raw);
                    }
                }
            }
        }
    }

    pub(super) fn id(&self, place: Place) -> String {
        self.device(place, |device| device.identity.id.clone())
    }

    pub(super) fn path(&self, (place, point): Output) -> String {
        self.device(place, |device| format!("{}.{}", device.identity.id, device.map().point(point).name))
    }

    pub(super) fn show(&self, (place, point): Output, raw: f64) -> String {
        self.device(place, |device| {
            let point = device.map().point(point);
            point.show(&point.value(&Raw::Number(raw)))
        })
    }

    pub(super) fn describe(&self, place: Place, frame: &[u8]) -> String {
        self.device(place, |device| describe_request(frame, Some(device.map())))
    }
}

/// However the trial ends, the buses are left as it found them.
impl Drop for Court {
    fn drop(&mut self) {
        self.suspend_rules(self.ends_the_run);
        self.undo_harm();
        self.on_each_bus(|scene| {
            *scene.witness = None;
            scene.scenario.hold_shapes(self.ends_the_run, scene.bus.now());
        });
        let stage = self.report.lock().stage;
        while let Some((trouble, place)) = self.docket.pop_front() {
            self.conclude(trouble, place, Decision::skipped("the trial ended before it got there"));
        }
        if !self.ends_the_run && stage != Stage::Learning {
            self.stand.set_troubled(false);
        }
        self.report.lock().stage = Stage::Over;
    }
}
