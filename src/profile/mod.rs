//! Turns a profile and flags into a checked plan, without opening anything but the files it names.

mod device_plan;
mod device_table;
mod directory;
mod export;
mod file;
mod line;
mod log;
mod models;
mod options;
mod scenario;
mod trial;

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    path::{Path, PathBuf},
    sync::Arc,
};

pub(crate) use device_plan::DevicePlan;
pub(crate) use directory::{Directory, split_assignment, split_path};
pub(crate) use export::export_bus;
pub(crate) use line::LineOptions;
pub(crate) use models::{DeviceSpec, find_model, parse_device};
pub(crate) use options::{BusOptions, ClockMode, Endpoint, Polarity, Timing};
pub(crate) use trial::TrialOptions;

use self::device_table::{FIT_NAME, is_fit_name};
use crate::{
    bus::Place,
    device::{
        Identity, Model, Setup, Value,
        map::{PointId, Raw},
    },
    judge::{Policy, Ruling},
    rtu::Line,
    scenario::{Script, Signal},
    text::{self, Invalid, Source},
};

/// Bounds the memory that a few lines of address ranges can ask for.
const MAX_DEVICES: usize = 100_000;

/// A bus that cannot keep up with its clock would never get round to a request.
const MAX_SAMPLE_RATE: f64 = 100_000.0;

/// What the user asked for.
#[derive(Default)]
pub(crate) struct Config {
    /// The profile, and the folder that its paths are relative to.
    pub(crate) profile: Option<(Source, PathBuf)>,
    pub(crate) devices: Vec<DeviceSpec>,
    /// Each is `ID.POINT` and its value.
    pub(crate) presets: Vec<(String, Value)>,
    pub(crate) options: BusOptions,
    pub(crate) clock: Option<ClockMode>,
    pub(crate) seed: Option<u64>,
    pub(crate) state: Option<PathBuf>,
    /// Kinds of finding, by name.
    pub(crate) allowed: Vec<String>,
    pub(crate) denied: Vec<String>,
    /// Whether a bus with no link gets a pty, or what the system has instead.
    pub(crate) default_pty: bool,
}

impl Config {
    pub(crate) fn load_profile(&mut self, path: &Path) -> Result<(), Invalid> {
        Source::read(path).map(|source| self.use_profile(source, path))
    }

    pub(crate) fn use_profile(&mut self, source: Source, path: &Path) {
        self.profile = Some((source, path.parent().unwrap_or(Path::new("")).into()));
    }
}

pub(crate) struct Plan {
    pub(crate) buses: Vec<BusPlan>,
    pub(crate) directory: Directory,
    pub(crate) clock: ClockMode,
    pub(crate) seed: u64,
    pub(crate) state: Option<PathBuf>,
    pub(crate) control: Option<Endpoint>,
    pub(crate) policy: Policy,
    /// The profile's settings for any trial that is started.
    pub(crate) trial: TrialOptions,
    origin: Option<Source>,
    /// About the logs that signals replay.
    log_warnings: Vec<String>,
}

#[derive(Default)]
pub(crate) struct BusPlan {
    pub(crate) options: BusOptions,
    pub(crate) devices: Vec<DevicePlan>,
    pub(crate) script: Script,
    /// Where the profile defines it.
    offset: Option<usize>,
}

/// One `--device` or `[[device]]`, which may stand for a range of addresses.
struct DeviceOrder {
    model: Model,
    id: Option<String>,
    addresses: Option<(i64, i64)>,
    bus: usize,
    presets: Vec<(PointId, Raw)>,
    powered: bool,
    offset: Option<usize>,
}

impl Plan {
    pub(crate) fn new(mut config: Config) -> Result<Self, Invalid> {
        let mut plan = Self {
            buses: Vec::new(),
            directory: Directory::default(),
            clock: ClockMode::REAL,
            seed: 0,
            state: None,
            control: None,
            policy: Policy::default(),
            trial: TrialOptions::default(),
            origin: None,
            log_warnings: Vec::new(),
        };
        match config.profile.take() {
            Some((source, base)) => {
                source.parse(|root| plan.read_profile(root, &base, &config.devices))?;
                plan.origin = Some(source);
            }
            None => {
                plan.add_bus("bus", BusPlan::default());
                let all: Vec<_> = (1..)
                    .zip(Model::names())
                    .map(|(address, model)| DeviceSpec::Words(format!("{model}@{address}")))
                    .collect();
                plan.add_flag_devices(if config.devices.is_empty() { &all } else { &config.devices })?;
                plan.add_own_scenario()?;
            }
        }
        plan.apply_presets(&config.presets)?;
        plan.clock = config.clock.unwrap_or(plan.clock);
        plan.seed = config.seed.unwrap_or(plan.seed);
        plan.state = config.state.or(plan.state);
        let mut policy = Policy::default();
        config.allowed.iter().try_for_each(|kind| policy.add(kind, Ruling::Allow))?;
        config.denied.iter().try_for_each(|kind| policy.add(kind, Ruling::Deny))?;
        plan.policy = plan.policy.overridden_by(policy);
        plan.apply_link_flags(&config.options, config.default_pty)?;
        plan.check()?;
        Ok(plan)
    }

    fn apply_link_flags(&mut self, flags: &BusOptions, default_links: bool) -> Result<(), Invalid> {
        let direct = flags.tcp_direct.as_deref().map(|id| self.directory.device(id)).transpose();
        let direct_bus =
            direct.map_err(|error| format!("--tcp-direct: {error}"))?.map(|(place, _)| place.bus);
        for number in 0..self.buses.len() {
            let tcp_direct = flags.tcp_direct.clone().filter(|_| direct_bus == Some(number));
            let own = std::mem::take(&mut self.buses[number].options);
            let mut options = own.overridden_by(BusOptions { tcp_direct, ..flags.clone() });
            if default_links && !options.has_link() {
                options.add_default_links();
            }
            if let Some(id) = &options.tcp_direct {
                let fail =
                    |error: String| self.error(self.buses[number].offset, format!("tcp_direct: {error}"));
                let (place, _) = self.directory.device(id).map_err(fail)?;
                if place.bus != number {
                    return Err(fail(format!("{id} is on another bus; name a device of this one")));
                }
                if options.tcp.is_none() {
                    return Err(fail("it needs Modbus TCP; add --tcp 5020".into()));
                }
                options.direct_device = Some(place.index);
            }
            self.buses[number].options = options;
        }
        Ok(())
    }

    /// What is allowed in its files, and may not be meant.
    pub(crate) fn warnings(&self) -> BTreeSet<&String> {
        let of_models = self.directory.devices().flat_map(|(_, device)| &device.model.map.warnings);
        self.origin
            .iter()
            .flat_map(|source| &source.warning)
            .chain(&self.log_warnings)
            .chain(of_models)
            .collect()
    }

    /// The line that each bus has with nothing stored. Call it before stored state is loaded.
    pub(crate) fn default_lines(&self) -> Result<Vec<Line>, Invalid> {
        (0..self.buses.len()).map(|bus| self.default_line(bus)).collect()
    }

    fn default_line(&self, bus: usize) -> Result<Line, Invalid> {
        let BusPlan { options, devices, offset, .. } = &self.buses[bus];
        let (given, first) = (options.line, devices[0].setup().line());
        let line = |stop_bits| Line {
            baud: given.baud.unwrap_or(first.baud),
            parity: given.parity.unwrap_or(first.parity),
            stop_bits,
        };
        let objection = |line| {
            let mut seen = HashSet::new();
            let models = devices.iter().map(|device| &device.identity.model);
            models
                .filter(|model| seen.insert(Arc::as_ptr(&model.map)))
                .find_map(|model| Setup::check_line(model, line).err())
        };
        let mut chosen = line(given.stop_bits.unwrap_or(first.stop_bits));
        if let Some(objection_to_first) = objection(chosen) {
            chosen.stop_bits = given.stop_bits.unwrap_or(3 - chosen.stop_bits);
            if objection(chosen).is_some() {
                return Err(self.error(
                    *offset,
                    format!("{objection_to_first}; choose another baud, parity or stop bits for the bus"),
                ));
            }
        }
        Ok(chosen)
    }

    fn error(&self, offset: Option<usize>, message: String) -> Invalid {
        match (&self.origin, offset) {
            (Some(source), Some(offset)) => source.error(offset, message),
            _ => Invalid(message),
        }
    }

    fn add_bus(&mut self, name: &str, bus: BusPlan) {
        self.directory.buses.push(name.into());
        self.buses.push(bus);
    }

    /// Devices from flags join the first bus.
    fn add_flag_devices(&mut self, specs: &[DeviceSpec]) -> Result<(), Invalid> {
        for spec in specs {
            let (model, addresses) = spec.load()?;
            self.add_devices(DeviceOrder {
                model,
                addresses,
                id: None,
                bus: 0,
                presets: Vec::new(),
                powered: true,
                offset: None,
            })?;
        }
        Ok(())
    }

    fn add_devices(&mut self, order: DeviceOrder) -> Result<(), String> {
        let map = &order.model.map;
        let (lowest, highest) = map.address_range();
        let addresses = match order.addresses {
            None => vec![None],
            Some((first, last)) if first >= lowest.into() && last <= highest.into() => {
                (first as u8..=last as u8).map(Some).collect()
            }
            Some((first, last)) => {
                let outside = if first < lowest.into() { first } else { last };
                return Err(format!(
                    "the {} cannot have the address {outside}; choose one in {lowest}..{highest}",
                    map.model
                ));
            }
        };
        if self.buses.iter().map(|bus| bus.devices.len()).sum::<usize>() + addresses.len() > MAX_DEVICES {
            return Err(format!("that makes more than {MAX_DEVICES} devices; spread them over several runs"));
        }
        let presets: device_plan::Presets = order.presets.as_slice().into();
        for &address in &addresses {
            let id = self.id_for(&order, address, addresses.len() > 1)?;
            let identity = Arc::new(Identity { id, model: order.model.clone() });
            let devices = &mut self.buses[order.bus].devices;
            self.directory.add(Place { bus: order.bus, index: devices.len() }, Arc::clone(&identity));
            let presets = vec![Arc::clone(&presets)];
            devices.push(DevicePlan {
                identity,
                address,
                presets,
                powered: order.powered,
                offset: order.offset,
            });
        }
        Ok(())
    }

    fn id_for(&self, order: &DeviceOrder, address: Option<u8>, several: bool) -> Result<String, String> {
        let stem = order.id.as_ref().unwrap_or(&order.model.map.model);
        let mut id = match address.filter(|_| several || order.id.is_none()) {
            Some(address) => format!("{stem}-{address}"),
            None => stem.clone(),
        };
        if self.directory.has(&id) {
            if order.id.is_some() {
                return Err(format!("the id {} is used twice; rename one device", text::quoted(&id)));
            }
            if self.directory.device(&id)?.0.bus != order.bus {
                id = format!("{}-{id}", self.directory.buses[order.bus]);
            }
        }
        let numbered = (2..256).map(|number| format!("{id}_{number}"));
        let free = [id.clone()].into_iter().chain(numbered).find(|id| !self.directory.has(id));
        let id = free.ok_or("too many devices without an address; give each one")?;
        if !is_fit_name(&id) {
            return Err(format!(
                "this gives the id {}, but an id must be {FIT_NAME}; choose another `id`",
                text::quoted(&id)
            ));
        }
        Ok(id)
    }

    fn apply_presets(&mut self, presets: &[(String, Value)]) -> Result<(), Invalid> {
        let mut by_device: HashMap<_, Vec<_>> = HashMap::new();
        for (path, value) in presets {
            let (id, point) = split_path(path)?;
            let (place, device) = self.directory.device(id)?;
            let assignment =
                device.model.assignment(point, value).map_err(|error| format!("{}: {error}", device.id))?;
            by_device.entry((place.bus, place.index)).or_default().push(assignment);
        }
        for ((bus, index), assignments) in by_device {
            self.buses[bus].devices[index].presets.push(assignments.into());
        }
        Ok(())
    }

    fn check(&self) -> Result<(), Invalid> {
        let mut claimed = HashSet::new();
        for (bus, name) in self.buses.iter().zip(&self.directory.buses) {
            let fail = |message| Err(self.error(bus.offset, message));
            if bus.devices.is_empty() {
                return fail(format!("the bus {} has no devices; add a [[device]]", text::quoted(name)));
            }
            if let Some(link) = bus.options.claims().find(|link| !claimed.insert(link.clone())) {
                return fail(format!("two links use {link}; give each a path or port of its own"));
            }
            if bus.options.port.is_none() && (bus.options.rts.is_some() || bus.options.rs485) {
                return fail("rts and rs485 need a UART; name one with --port, or leave them out".into());
            }
            let samples = bus.script.signals.iter().map(Signal::sample_rate).sum::<f64>();
            if matches!(self.clock, ClockMode::Scaled(factor) if samples * factor > MAX_SAMPLE_RATE) {
                return fail(format!(
                    "the signals would need over {MAX_SAMPLE_RATE} samples a second; raise their `every`, or slow the clock"
                ));
            }
            for device in bus.devices.iter().filter(|device| !device.identity.model.map.factors.is_empty()) {
                let fits = device.setup().check_factors();
                fits.map_err(|error| self.error(device.offset, format!("{}: {error}", device.identity.id)))?;
            }
            let mut owners = HashMap::new();
            let addresses: Vec<_> = bus.devices.iter().map(|device| device.setup().address()).collect();
            for (DevicePlan { identity: device, offset, .. }, &address) in bus.devices.iter().zip(&addresses)
            {
                let (lowest, highest) = device.model.map.address_range();
                if let Some(owner) =
                    owners.insert(address, &device.id).filter(|_| (lowest..=highest).contains(&address))
                {
                    let (id, model) = (&device.id, &device.model.map.model);
                    let free = (lowest..=highest).find(|free| !addresses.contains(free));
                    let cure = free.map_or("move one to another bus".into(), |free| {
                        format!("give one another address, like {model}@{free}")
                    });
                    return Err(self.error(
                        *offset,
                        format!("the address {address} is used twice, by {owner} and {id}; {cure}"),
                    ));
                }
            }
        }
        Ok(())
    }
}
