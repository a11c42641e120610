//! Describes a simulator before it starts.

use std::path::PathBuf;

use super::{
    bus_server::{BusServer, ServerOptions},
    files::files_of,
    simulator::Simulator,
};
use crate::{
    device::{Behaviour, Value},
    error::Error,
    profile::{ClockMode, Config, DeviceSpec, Endpoint, Plan},
};

/// The settings of a [`Simulator`]. Each method stands for the flag of the same name.
///
/// Mistakes are reported by [`Self::start`]. There is no link unless one is asked for, here or in the profile.
#[derive(Default)]
#[must_use]
pub struct Builder {
    config: Config,
    /// The first mistake in a model, which `start` reports.
    model_error: Option<Error>,
    profile: Option<PathBuf>,
    control: bool,
}

impl Simulator {
    /// Starts describing a simulator. With neither devices nor a profile, it has all five models at 1..5.
    pub fn builder() -> Builder {
        Builder::default()
    }
}

impl Builder {
    /// Adds `MODEL[@ADDRESS[-LAST]]`, such as `wr250@10`. The model may be the path of a device file.
    pub fn device(mut self, device: impl Into<String>) -> Self {
        self.config.devices.push(DeviceSpec::Text(device.into()));
        self
    }

    /// Adds a device file as [`Self::device`] does, and gives it behaviour.
    pub fn device_with(mut self, device: impl Into<String>, behaviour: impl Behaviour) -> Self {
        self.config.devices.push(DeviceSpec::custom(device.into(), behaviour));
        self
    }

    /// Defines a model that [`Self::device`] and a profile can name, like a built-in one. It adds no device.
    ///
    /// `toml` is the text of a device file, and `name` takes the place of its `model`. Its points may also have
    /// `computed = true` if only the behaviour sets them, and `counter = true` if they are kept in EEPROM without
    /// wearing it out.
    pub fn model(mut self, name: &str, toml: &str, behaviour: impl Behaviour) -> Self {
        if let Err(error) = self.config.add_model(name, toml, behaviour) {
            self.model_error.get_or_insert(error.into());
        }
        self
    }

    /// Loads buses, devices and a scenario from a profile.
    pub fn profile(mut self, path: impl Into<PathBuf>) -> Self {
        self.profile = Some(path.into());
        self
    }

    /// Presets `ID.POINT` before power-on.
    pub fn set(mut self, point: impl Into<String>, value: impl Into<Value>) -> Self {
        self.config.presets.push((point.into(), value.into()));
        self
    }

    /// Lets device time pass only in [`Simulator::advance`].
    pub fn manual_clock(mut self) -> Self {
        self.config.clock = Some(ClockMode::Manual);
        self
    }

    /// Seeds random faults and signals.
    pub fn seed(mut self, seed: u64) -> Self {
        self.config.seed = Some(seed);
        self
    }

    /// Keeps the EEPROMs in this directory.
    pub fn state(mut self, directory: impl Into<PathBuf>) -> Self {
        self.config.state = Some(directory.into());
        self
    }

    /// Keeps a kind of finding, such as `absent-address`, from failing the verdict.
    pub fn allow(mut self, kind: impl Into<String>) -> Self {
        self.config.allowed.push(kind.into());
        self
    }

    /// Makes a kind of advice a finding, such as `idle-device`.
    pub fn deny(mut self, kind: impl Into<String>) -> Self {
        self.config.denied.push(kind.into());
        self
    }

    /// Serves a new pty, at [`Simulator::port`].
    pub fn pty(mut self) -> Self {
        self.config.options.pty = Some(None);
        self
    }

    /// Serves Modbus TCP on a free loopback port, at [`Simulator::tcp_addr`].
    pub fn tcp(mut self) -> Self {
        self.config.options.tcp = Some(Endpoint::loopback(0));
        self
    }

    /// Serves RTU frames over TCP on a free loopback port, at [`Simulator::rtu_tcp_addr`].
    pub fn rtu_tcp(mut self) -> Self {
        self.config.options.rtu_tcp = Some(Endpoint::loopback(0));
        self
    }

    /// Serves the API and the panel on a free loopback port, at [`Simulator::control_url`].
    #[cfg(feature = "control")]
    pub fn control(mut self) -> Self {
        self.control = true;
        self
    }

    /// Powers the devices on, and returns once every link is serving.
    pub fn start(mut self) -> Result<Simulator, Error> {
        if let Some(error) = self.model_error {
            return Err(error);
        }
        if let Some(path) = &self.profile {
            self.config.load_profile(path)?;
        }
        let plan = Plan::new(self.config)?;
        files_of(&plan).check()?;
        let endpoint = if self.control { Some(Endpoint::loopback(0)) } else { plan.control.clone() };
        let server = BusServer::start(plan, server_options(endpoint)?)?;
        Ok(Simulator { server, reported_text: Default::default() })
    }
}

#[cfg(feature = "control")]
fn server_options(control: Option<Endpoint>) -> Result<ServerOptions, Error> {
    Ok(ServerOptions { control: control.map(crate::control::ControlOptions::at), ..ServerOptions::default() })
}

#[cfg(not(feature = "control"))]
fn server_options(control: Option<Endpoint>) -> Result<ServerOptions, Error> {
    match control {
        None => Ok(ServerOptions::default()),
        Some(_) => Err(Error::invalid(
            "the profile's key `control` needs the cargo feature `control` of rbsim; turn that on, or remove the key",
        )),
    }
}
