//! Behaviour that a user of the library gives a device file.

use std::time::Duration;

use super::{
    Refusal, State, Time, Value,
    map::{PointId, Raw},
    raw_behaviour::RawBehaviour,
};
use crate::{error::Error, rtu::Exception};

/// What a device does beyond storing values, for [`Builder::device_with`](crate::Builder::device_with).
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
}

/// The points of one device, as its [`Behaviour`] sees them.
pub struct Points<'a>(StateRef<'a>);

/// The device's state, which is read-only during [`Behaviour::check`].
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

    /// Device time, counted from the start of the run.
    pub fn now(&self) -> Duration {
        self.state().now
    }

    /// A point's value, in its unit.
    pub fn get(&self, point: &str) -> Result<Value, Error> {
        let id = self.state().map.find(point).map_err(Error::invalid)?;
        Ok(self.state().value(id))
    }

    /// Sets any point within its range, an output too, but not `powered`.
    pub fn set(&mut self, point: &str, value: impl Into<Value>) -> Result<(), Error> {
        let map = &self.state().map;
        let id = map.find(point).map_err(Error::invalid)?;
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
pub(super) struct Adapter<B>(pub(super) B);

impl<B: Behaviour> RawBehaviour for Adapter<B> {
    fn power_on(&mut self, state: &mut State) {
        self.0.power_on(&mut Points(StateRef::Writable(state)));
    }

    fn update(&mut self, state: &mut State) {
        self.0.update(&mut Points(StateRef::Writable(state)));
    }

    fn next_deadline(&self, state: &State) -> Option<Time> {
        // A deadline in the past would be due again and again, and the clock could not move on.
        let next = self.0.next_update()?;
        Some(if next > state.now { next } else { state.now + Duration::from_millis(1) })
    }

    fn check_write(&self, state: &State, values: &[(PointId, Raw)]) -> Result<(), Refusal> {
        values.iter().try_for_each(|(id, raw)| {
            let point = state.map.point(*id);
            let value = point.value(raw);
            self.0.check(&point.name, &value, &Points(StateRef::ReadOnly(state))).map_err(|code| {
                let reason = format!("the {} refuses {} = {value} at present", state.map.model, point.name);
                Refusal::new(Exception(code), reason, "write what its state allows")
            })
        })
    }

    fn written(&mut self, state: &mut State, values: &[(PointId, Raw)]) {
        let map = std::sync::Arc::clone(&state.map);
        for (id, _) in values {
            self.0.written(&map.point(*id).name, &mut Points(StateRef::Writable(state)));
        }
    }
}
