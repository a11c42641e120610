//! What a model does beyond storing values.

use super::{
    Refusal, State, Time,
    map::{Map, PointId, Raw},
};
use crate::rtu::{Line, Reply, Request};

/// How a sensor fails: `cause` goes from 0 to `raw`, which a master can tell from `readings`.
#[derive(Clone, Debug)]
pub(crate) struct SensorFailure {
    pub(crate) cause: PointId,
    pub(crate) raw: f64,
    pub(crate) readings: Vec<PointId>,
}

/// The Rust half of a model. The defaults give a plain register table.
///
/// Numbers are raw, as on the wire. Range checks, the EEPROM, the watchdog's timer, diagnostics and
/// identification are common to all devices and driven by the map.
pub(crate) trait Behaviour: Send + Sync + BoxClone {
    /// Power has come, or the device restarts. Volatile points are back at their defaults.
    fn power_on(&mut self, _state: &mut State) {}

    /// The supply has gone, which it does not at a restart.
    fn power_off(&mut self) {}

    /// The EEPROM points that decide a volatile point's value after power-on. Once the device has stored one
    /// of them, no preset moves that point.
    fn restored_from(&self, _state: &State, _point: PointId) -> Vec<PointId> {
        Vec::new()
    }

    /// Brings outputs and computed points up to date. Runs after every change and at every deadline,
    /// and a second run must change nothing.
    fn update(&mut self, _state: &mut State) {}

    /// When [`Self::update`] has work to do even if nothing else happens. Must lie after the last update.
    fn next_deadline(&self, _state: &State) -> Option<Time> {
        None
    }

    /// A profile or the API sets a point.
    fn set(&mut self, state: &mut State, point: PointId, raw: f64) {
        state.set(point, raw);
    }

    /// The master writes a point, and all checks have passed.
    fn write(&mut self, state: &mut State, point: PointId, raw: f64) {
        self.set(state, point, raw);
    }

    /// Refuses a read or write that the map alone would allow. Comes before the values are checked.
    fn check(&self, _state: &State, _request: &Request<'_>) -> Result<(), Refusal> {
        Ok(())
    }

    /// Refuses a value that is within its point's range, from the master and from users alike.
    fn check_value(&self, _point: PointId, _raw: f64) -> Result<(), Refusal> {
        Ok(())
    }

    /// Refuses a write whose values are all within their ranges.
    fn check_write(&self, _state: &State, _values: &[(PointId, Raw)]) -> Result<(), Refusal> {
        Ok(())
    }

    /// The master has written these, whether or not that changed them.
    fn written(&mut self, _state: &mut State, _values: &[(PointId, Raw)]) {}

    /// Sees a read or write that succeeded, and may change its reply.
    fn served(&mut self, _state: &mut State, _request: &Request<'_>, _reply: &mut Reply) {}

    fn watchdog_expired(&mut self, _state: &mut State) {}

    /// A way to break each of the sensors that work at present.
    fn sensor_failures(&self, _state: &State) -> Vec<SensorFailure> {
        Vec::new()
    }

    /// The value of a point that changes too often to be worth a deadline, such as an activity LED.
    fn live(&self, _state: &State, _point: PointId) -> Option<f64> {
        None
    }

    /// Why the device takes no part in the bus, although it has power.
    fn off_bus(&self, _state: &State) -> Option<&'static str> {
        None
    }

    fn address(&self, state: &State) -> u8 {
        state.get(state.map.roles.address) as u8
    }

    /// Sets the address the way an installer would.
    fn set_address(&mut self, state: &mut State, address: u8) {
        state.set(state.map.roles.address, address);
    }

    /// A second address that is open for a while after power-on.
    fn setup_window(&self) -> Option<SetupWindow> {
        None
    }

    fn line(&self, state: &State) -> Line {
        state.map.line(|id| state.value(id))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SetupWindow {
    pub(crate) address: u8,
    /// `None` once it has closed.
    pub(crate) closes: Option<Time>,
}

/// Lets a write that cannot be stored be rolled back, behaviour and all.
pub(crate) trait BoxClone {
    fn box_clone(&self) -> Box<dyn Behaviour>;
}

impl<T: Behaviour + Clone + 'static> BoxClone for T {
    fn box_clone(&self) -> Box<dyn Behaviour> {
        Box::new(self.clone())
    }
}

/// The behaviour of a device that is only a file.
#[derive(Clone)]
pub(super) struct Plain;

impl Behaviour for Plain {}

/// How behaviours find their points. A wrong name is a bug in a built-in model, and every test shows it.
impl Map {
    pub(super) fn id(&self, name: &str) -> PointId {
        self.find(name).unwrap_or_else(|error| panic!("{}: {error}", self.model))
    }

    /// The points of all channels, for a name with `{n}` in it.
    pub(super) fn ids<const N: usize>(&self, pattern: &str) -> [PointId; N] {
        std::array::from_fn(|index| self.id(&pattern.replace("{n}", &(index + 1).to_string())))
    }
}
