//! What a model does beyond storing values, in terms of point ids and raw numbers.

use super::{
    Refusal, SensorFailure, State, Time,
    map::{Map, PointId, Raw},
};
use crate::rtu::{Line, Reply, Request};

/// The part of a model that is written in Rust. With the default methods, a device only stores values.
///
/// Numbers are raw, as on the wire. Range checks, the EEPROM, the watchdog's timer, diagnostics and
/// identification are common to all devices and driven by the map.
pub(crate) trait RawBehaviour: Send + Sync + BoxClone {
    /// Power has come, or the device restarts. Volatile points are back at their defaults.
    fn power_on(&mut self, _state: &mut State) {}

    /// The device has lost power. A restart does not call this.
    fn power_off(&mut self) {}

    /// The EEPROM points that decide a volatile point's value after power-on. If the device has stored one of
    /// them, a preset for the volatile point is ignored.
    fn power_on_sources(&self, _state: &State, _point: PointId) -> Vec<PointId> {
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

    /// Refuses a read or write that the map alone would allow. Runs before the values are checked.
    fn check_request(&self, _state: &State, _request: &Request<'_>) -> Result<(), Refusal> {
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

    /// Runs after a request has succeeded, and may change its reply. `frame` is the request as it came.
    fn after_request(
        &mut self,
        _state: &mut State,
        _frame: &[u8],
        _request: &Request<'_>,
        _reply: &mut Reply,
    ) {
    }

    fn watchdog_expired(&mut self, _state: &mut State) {}

    /// For each sensor that works at present, how to break it.
    fn sensor_failures(&self, _state: &State) -> Vec<SensorFailure> {
        Vec::new()
    }

    /// The value of a point that is worked out only when it is read, such as an activity LED. Such a point
    /// changes too often to set a deadline for each change.
    fn live_value(&self, _state: &State, _point: PointId) -> Option<f64> {
        None
    }

    /// Why the device ignores all requests although it has power. `None` if it listens.
    fn silence_reason(&self, _state: &State) -> Option<&'static str> {
        None
    }

    fn address(&self, state: &State) -> u8 {
        state.get(state.map.roles.address) as u8
    }

    /// Sets the address the way an installer would.
    fn set_address(&mut self, state: &mut State, address: u8) {
        state.set(state.map.roles.address, address);
    }

    fn setup_window(&self) -> Option<SetupWindowState> {
        None
    }

    fn line(&self, state: &State) -> Line {
        state.map.line(|id| state.value(id))
    }
}

/// The address of a setup window, and how long it is still open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SetupWindowState {
    pub(crate) address: u8,
    /// `None` once it has closed.
    pub(crate) closes: Option<Time>,
}

/// Clones a boxed behaviour, so that it can be rolled back when a write cannot be saved.
pub(crate) trait BoxClone {
    fn box_clone(&self) -> Box<dyn RawBehaviour>;
}

impl<T: RawBehaviour + Clone + 'static> BoxClone for T {
    fn box_clone(&self) -> Box<dyn RawBehaviour> {
        Box::new(self.clone())
    }
}

/// The behaviour of a model that has a device file and no Rust code.
#[derive(Clone)]
pub(super) struct NoBehaviour;

impl RawBehaviour for NoBehaviour {}

/// Lookups for built-in models. A wrong name panics, because it is a bug that any test of the model shows.
impl Map {
    pub(super) fn id(&self, name: &str) -> PointId {
        self.find(name).unwrap_or_else(|error| panic!("{}: {error}", self.model))
    }

    /// The points of all channels, for a name with `{n}` in it.
    pub(super) fn ids<const N: usize>(&self, pattern: &str) -> [PointId; N] {
        std::array::from_fn(|index| self.id(&pattern.replace("{n}", &(index + 1).to_string())))
    }
}
