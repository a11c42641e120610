//! Describes the copy of a site as files: a profile, device files and logs.

mod device_file;
mod hints;
mod log;

use std::{fmt::Write, time::Duration};

use self::device_file::DeviceFile;
use super::{Site, device::RecordedDevice, registers::MAX_REGISTERS, site::RecordedBus};
use crate::{rtu::BROADCAST, text};

pub(crate) const PROFILE_NAME: &str = "site.toml";
/// With more signals, the profile would be larger than a profile may be.
const MAX_SIGNALS: usize = 80_000;

/// A device that answered, with its names in the copy.
pub(crate) struct CopiedDevice<'a> {
    pub(crate) bus: &'a RecordedBus,
    pub(crate) bus_name: String,
    pub(crate) recorded: &'a RecordedDevice,
    pub(crate) id: String,
    /// The address or unit id at which it was heard.
    pub(crate) heard_at: u8,
    /// Its address in the copy. That differs only for a server that answers at unit 0, which is no address.
    pub(crate) address: u8,
}

/// The devices that answered, bus by bus.
pub(crate) fn copied_devices(site: &Site) -> Vec<CopiedDevice<'_>> {
    let buses: Vec<_> = site.buses.iter().filter(|bus| bus.has_answers()).collect();
    let mut devices = Vec::new();
    for (number, &bus) in (1..).zip(&buses) {
        let bus_name = if buses.len() == 1 { "bus".into() } else { format!("bus{number}") };
        let prefix = if buses.len() == 1 { String::new() } else { format!("{bus_name}-") };
        for (&heard_at, recorded) in bus.devices.iter().filter(|(_, device)| device.has_answered()) {
            let address = match heard_at {
                BROADCAST => (1..=247).rev().find(|address| !bus.devices.contains_key(address)),
                _ => Some(heard_at),
            };
            if let Some(address) = address {
                let id = format!("{prefix}device-{heard_at}");
                devices.push(CopiedDevice {
                    bus,
                    bus_name: bus_name.clone(),
                    recorded,
                    id,
                    heard_at,
                    address,
                });
            }
        }
    }
    devices
}

/// Collects the files of a copy, device by device.
pub(crate) struct SiteFiles {
    start: Duration,
    /// What the profile puts before the names of the other files.
    prefix: String,
    profile: String,
    signals: String,
    signal_count: usize,
    last_bus: String,
    /// What the copy lacks of the recording.
    pub(crate) notes: Vec<String>,
}

impl SiteFiles {
    /// The device files and logs go into `subfolder`, or else beside the profile.
    pub(crate) fn new(site: &Site, subfolder: Option<&str>) -> Self {
        Self {
            prefix: subfolder.map_or(String::new(), |name| format!("{name}/")),
            start: site.start(),
            profile: "# A copy of recorded traffic, made by `rbsim record`. Time 0 is the first request.\n"
                .into(),
            signals: String::new(),
            signal_count: 0,
            last_bus: String::new(),
            notes: Vec::new(),
        }
    }

    /// Adds a device for which the caller has a `[[device]]` table.
    pub(crate) fn add_table(&mut self, device: &CopiedDevice<'_>, table: &str) {
        if self.last_bus != device.bus_name {
            self.add_bus(device);
        }
        self.profile += table;
    }

    fn add_bus(&mut self, first_device: &CopiedDevice<'_>) {
        let CopiedDevice { bus, bus_name, id, heard_at, .. } = first_device;
        self.last_bus.clone_from(bus_name);
        let _ = write!(
            self.profile,
            "\n# Heard on {}.\n[[bus]]\nname = \"{bus_name}\"\n",
            text::printable(&bus.source)
        );
        if let Some(line) = bus.line {
            let _ = writeln!(self.profile, "line = \"{line}\"");
        }
        if *heard_at == BROADCAST {
            if bus.devices.contains_key(&u8::MAX) {
                self.notes.push(format!(
                    "{id} answers at unit 255 too, because rbsim treats the units 0 and 255 as one."
                ));
            }
            let _ = writeln!(
                self.profile,
                "# It answered at unit 0, which only Modbus TCP has.\ntcp = 0\ntcp_direct = \"{id}\""
            );
        }
    }

    /// Adds a device that is learnt from its traffic. Returns the names and the contents of its files.
    pub(crate) fn add_learnt(&mut self, device: &CopiedDevice<'_>) -> Vec<(String, String)> {
        let CopiedDevice { id, bus_name, address, recorded, .. } = device;
        let stem = format!("{}{id}", self.prefix);
        let table = format!(
            "\n[[device]]\nmodel = \"{stem}.toml\"\nid = \"{id}\"\nbus = \"{bus_name}\"\naddress = {address}\n"
        );
        self.add_table(device, &table);
        self.note_limits(device);

        let DeviceFile { text, mut changing } = DeviceFile::of(device);
        let mut files = vec![(format!("{stem}.toml"), text)];
        if self.signal_count + changing.len() > MAX_SIGNALS {
            changing.truncate(MAX_SIGNALS - self.signal_count);
            self.notes.push(format!(
                "{id}: some values keep their first reading, because a copy replays at most {MAX_SIGNALS}."
            ));
        }
        self.signal_count += changing.len();
        for point in &changing {
            let name = &point.name;
            let _ = write!(
                self.signals,
                "\n[[signal]]\npoint = \"{id}.{name}\"\nshape = \"csv\"\nfile = \"{stem}.csv\"\ncolumn = \"value\"\n\
                 where = {{ point = \"{name}\" }}\n"
            );
        }
        if !changing.is_empty() {
            files.push((format!("{stem}.csv"), log::text(&changing, &recorded.history, self.start)));
        }
        files
    }

    fn note_limits(&mut self, CopiedDevice { id, recorded, .. }: &CopiedDevice<'_>) {
        if let Some(step) = recorded.history.thinned_to() {
            let step = text::show_duration(step);
            self.notes.push(format!(
                "{id}: its log is thinned to one change of each value in {step}, to fit into a profile."
            ));
        }
        if recorded.registers.is_incomplete {
            self.notes.push(format!("{id}: only the first {MAX_REGISTERS} registers and bits are copied."));
        }
        if recorded.requests.is_incomplete {
            self.notes.push(format!(
                "{id}: it gave too many different exceptions or special replies, so some are left out."
            ));
        }
    }

    /// The text of the profile, with the notes as comments.
    pub(crate) fn profile(&self) -> String {
        let notes: String = self.notes.iter().map(|note| format!("# {note}\n")).collect();
        format!("{notes}{}{}", self.profile, self.signals)
    }
}
