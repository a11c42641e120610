//! Behaviour that a user of the library gives a device file.

use std::time::Duration;

use super::{
    Refusal, SensorFailure, SetupWindowState, State, Time, Value,
    map::{MAX_PDU_DATA, Map, PointId, Raw},
    raw_behaviour::RawBehaviour,
};
use crate::{
    error::Error,
    rtu::{self, Exception, Reply, Request},
};

/// What a device does beyond storing values, for [`Builder::model`](crate::Builder::model) and
/// [`Builder::device_with`](crate::Builder::device_with).
///
/// Ranges, the EEPROM, the watchdog and identification come from the device file. Each device gets its own clone,
/// and a fresh one at a reset. The methods run on the bus's thread, so they must not block or call the simulator.
pub trait Behaviour: Clone + Send + Sync + 'static {
    /// Power has come. Points that are not persistent are back at their defaults.
    fn power_on(&mut self, _points: &mut Points<'_>) {}

    /// Refuses a master's write with an exception code, before anything has changed.
    fn check(&self, _point: &str, _value: &Value, _points: &Points<'_>) -> Result<(), u8> {
        Ok(())
    }

    /// The master has written a point, even if it had that value already.
    fn written(&mut self, _point: &str, _points: &mut Points<'_>) {}

    /// Brings the other points up to date. It runs after every change, and at [`Self::next_update`].
    fn update(&mut self, _points: &mut Points<'_>) {}

    /// The device time at which [`Self::update`] must run even if nothing happens.
    fn next_update(&self) -> Option<Duration> {
        None
    }

    /// A request has been carried out without an exception. This is the place to clear a register that has been read,
    /// or to bend the standard.
    ///
    /// `request` and `reply` are the bytes between the function code and the CRC. A reply is cut off after 252 bytes,
    /// and that to a broadcast is never sent.
    fn after_request(
        &mut self,
        _function: u8,
        _request: &[u8],
        _reply: &mut Vec<u8>,
        _points: &mut Points<'_>,
    ) {
    }

    /// The file's watchdog has expired. `timed_out` is true, and the file's `fallback` values are set.
    fn watchdog_expired(&mut self, _points: &mut Points<'_>) {}

    /// The setup window that opens now. It is asked for after each [`Self::power_on`].
    fn setup_window(&self) -> Option<SetupWindow> {
        None
    }

    /// How a trial can break each sensor. Without any, it skips the trouble `sensor-fault`.
    fn sensor_failures(&self, _points: &Points<'_>) -> Vec<SensorFailure> {
        Vec::new()
    }
}

/// A second address at which a device answers for a while after power-on, so that it can be given one of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SetupWindow {
    address: u8,
    duration: Duration,
}

impl SetupWindow {
    /// The device answers at `address` for this much device time.
    pub fn new(address: u8, duration: Duration) -> Self {
        Self { address, duration }
    }
}

/// The points of one device, as its [`Behaviour`] sees them.
pub struct Points<'a>(StateRef<'a>);

/// The device's state, which is read-only in the methods that only ask.
enum StateRef<'a> {
    ReadOnly(&'a State),
    Writable(&'a mut State),
}

impl Points<'_> {
    fn state(&self) -> &State {
        match &self.0 {
            StateRef::ReadOnly(state) => state,
            StateRef::Writable(state) => state,
        }
    }

    pub(super) fn map(&self) -> &Map {
        &self.state().map
    }

    pub(super) fn find(&self, point: &str) -> Result<PointId, Error> {
        self.map().find(point).map_err(Error::invalid)
    }

    /// Device time, counted from the start of the run.
    pub fn now(&self) -> Duration {
        self.state().now
    }

    /// A point's value, in its unit.
    pub fn get(&self, point: &str) -> Result<Value, Error> {
        Ok(self.state().value(self.find(point)?))
    }

    /// Sets any point within its range, an output too, but not `powered`.
    pub fn set(&mut self, point: &str, value: impl Into<Value>) -> Result<(), Error> {
        let map = self.map();
        let id = self.find(point)?;
        if id == map.roles.powered {
            return Err(Error::invalid("a device cannot switch its own supply; use `Simulator::power`"));
        }
        let raw = map.point(id).raw_or_default(&value.into()).map_err(Error::invalid)?;
        // This always matches: read-only `Points` are only handed out as `&Points`, which cannot call `set`.
        if let StateRef::Writable(state) = &mut self.0 {
            state.set_raw(id, &raw);
        }
        Ok(())
    }
}

/// Runs a user's [`Behaviour`] through the trait that the built-in models implement.
#[derive(Clone)]
pub(super) struct Adapter<B> {
    behaviour: B,
    window: Option<SetupWindowState>,
}

impl<B> Adapter<B> {
    pub(super) fn new(behaviour: B) -> Self {
        Self { behaviour, window: None }
    }
}

impl<B: Behaviour> RawBehaviour for Adapter<B> {
    fn power_on(&mut self, state: &mut State) {
        self.behaviour.power_on(&mut Points(StateRef::Writable(state)));
        self.window = self.behaviour.setup_window().map(|window| SetupWindowState {
            address: window.address,
            closes: Some(state.now.saturating_add(window.duration)),
        });
    }

    fn update(&mut self, state: &mut State) {
        if let Some(window) = &mut self.window
            && window.closes.is_some_and(|closes| closes <= state.now)
        {
            window.closes = None;
            state.log_note("the setup window has closed");
        }
        self.behaviour.update(&mut Points(StateRef::Writable(state)));
    }

    fn next_deadline(&self, state: &State) -> Option<Time> {
        // A deadline in the past would be due again and again, and the clock could not move on.
        let in_future = |next| if next > state.now { next } else { state.now + Duration::from_millis(1) };
        let window_closes = self.window.and_then(|window| window.closes);
        self.behaviour.next_update().map(in_future).into_iter().chain(window_closes).min()
    }

    fn check_write(&self, state: &State, values: &[(PointId, Raw)]) -> Result<(), Refusal> {
        values.iter().try_for_each(|(id, raw)| {
            let point = state.map.point(*id);
            let value = point.value(raw);
            self.behaviour.check(&point.name, &value, &Points(StateRef::ReadOnly(state))).map_err(|code| {
                let reason = format!("the {} refuses {} = {value} at present", state.map.model, point.name);
                Refusal::new(Exception(code), reason, "write what its state allows")
            })
        })
    }

    fn written(&mut self, state: &mut State, values: &[(PointId, Raw)]) {
        let map = std::sync::Arc::clone(&state.map);
        for (id, _) in values {
            self.behaviour.written(&map.point(*id).name, &mut Points(StateRef::Writable(state)));
        }
    }

    fn after_request(&mut self, state: &mut State, frame: &[u8], _: &Request<'_>, reply: &mut Reply) {
        let mut data = rtu::pdu(&reply.frame(frame))[1..].to_vec();
        let points = &mut Points(StateRef::Writable(state));
        self.behaviour.after_request(frame[1], &rtu::pdu(frame)[1..], &mut data, points);
        data.truncate(MAX_PDU_DATA);
        *reply = Reply::Data(data);
    }

    fn watchdog_expired(&mut self, state: &mut State) {
        self.behaviour.watchdog_expired(&mut Points(StateRef::Writable(state)));
    }

    fn sensor_failures(&self, state: &State) -> Vec<SensorFailure> {
        let mut failures = self.behaviour.sensor_failures(&Points(StateRef::ReadOnly(state)));
        // A trial ends a failure by setting its cause to 0, which would mend a sensor that the user has broken.
        failures.retain(|failure| !state.is_on(failure.cause));
        failures
    }

    fn setup_window(&self) -> Option<SetupWindowState> {
        self.window
    }
}
