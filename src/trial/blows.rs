//! Which devices are troubled, and the blows that a trouble consists of, given what the master asks of each.

use std::collections::{BTreeMap, BTreeSet};

use super::{Choice, Trouble, attempt::Blow, court::Court, habits::Aim};
use crate::{
    bus::{Effect, Garble, Level, Place, Via},
    rtu::Exception,
    text::list,
};

/// How many devices of one model are tried, unless all are asked for.
const FEW: usize = 3;
const NOISE_BYTES: usize = 4;
const MAX_SENSORS: usize = 3;

impl Court {
    pub(super) fn choose_devices(&self) -> Vec<Place> {
        let polled = self.habits.devices.keys().copied();
        let mut models: BTreeMap<String, Vec<Place>> = BTreeMap::new();
        match &self.terms.devices {
            Choice::Named(places) => return places.iter().copied().collect(),
            Choice::All => return polled.collect(),
            Choice::Few => polled.for_each(|place| {
                models
                    .entry(self.device(place, |device| device.map().model.clone()))
                    .or_default()
                    .push(place);
            }),
        }
        let mut chosen = Vec::new();
        for (model, mut places) in models {
            if let all @ FEW.. = places.len() - 1 {
                // Mistakes with a list of devices like its ends.
                places = [0, all / 2, all].map(|index| places[index]).into();
                let (count, ids) = (all + 1, list(places.iter().map(|place| self.id(*place))));
                let remark = format!(
                    "of {count} {model} devices, only {ids} are tried; --trial-devices=all tries each"
                );
                self.announce(Level::Info, &remark);
                self.report.lock().remarks.push(remark);
            }
            chosen.extend(places);
        }
        chosen.sort();
        chosen
    }

    /// Or why the trouble cannot apply.
    pub(super) fn blows(&self, trouble: Trouble, place: Place) -> Result<Vec<Blow>, &'static str> {
        if !self.habits.devices.contains_key(&place) {
            return Err("the master does not poll this device");
        }
        let aims = self.habits.aims(place);
        let effects: fn(Garble) -> Effect = match trouble {
            Trouble::PowerDip => return Ok(vec![Blow::PowerDip]),
            Trouble::Outage => return Ok(vec![Blow::Outage]),
            Trouble::LostWrite => return self.lost_writes(place),
            Trouble::SensorFault => return self.sensor_faults(place, aims),
            _ if aims.is_empty() => return Err("no request to this device comes in every cycle"),
            Trouble::Disconnect => {
                let aim = aims
                    .iter()
                    .find(|aim| aim.via.is_network())
                    .ok_or("the master is not on a network link")?;
                return Ok(vec![Blow::Fault(Effect::Disconnect, *aim)]);
            }
            Trouble::Silence => |_| Effect::Silence,
            Trouble::Busy => |_| Effect::Exception(Exception::BUSY),
            Trouble::Corrupt => Effect::Corrupt,
            Trouble::WrongAddress => Effect::Impostor,
            Trouble::Noise => |_| Effect::Noise(NOISE_BYTES),
            Trouble::Truncate => |_| Effect::Truncate(None),
            Trouble::LateReply => |_| Effect::LateReply,
        };
        let mut blows = Vec::new();
        for aim in aims.iter().filter(|aim| aim.via != Via::Gateway || !trouble.damages_frames()) {
            // No one wrong value moves every master's outputs.
            let garbles = if aim.form.reads_registers() { &Garble::ALL[..] } else { &Garble::ALL[..1] };
            let mut effects: Vec<_> = garbles.iter().copied().map(effects).collect();
            effects.dedup();
            blows.extend(effects.into_iter().map(|effect| Blow::Fault(effect, *aim)));
        }
        if blows.is_empty() {
            Err("a Modbus TCP gateway keeps damaged frames from the master")
        } else {
            Ok(blows)
        }
    }

    fn lost_writes(&self, place: Place) -> Result<Vec<Blow>, &'static str> {
        if !self.has_command() {
            return Err("it needs a fresh start, and so a COMMAND under --trial");
        }
        let mut covered = BTreeSet::new();
        let mut forms: Vec<_> =
            self.record.writes.iter().filter(|(to, _)| *to == place).map(|(_, form)| *form).collect();
        self.device(place, |device| {
            forms.retain(|form| {
                let outputs = form
                    .points(device.map())
                    .filter(|point| self.record.outputs.contains_key(&(place, *point)));
                outputs.filter(|point| covered.insert(*point)).count() > 0
            });
        });
        if forms.is_empty() {
            Err("the master writes no output of this device")
        } else {
            Ok(vec![Blow::LostWrites(forms)])
        }
    }

    fn sensor_faults(&self, place: Place, aims: &[Aim]) -> Result<Vec<Blow>, &'static str> {
        let blows: Vec<_> = self.device(place, |device| {
            let read = device.sensor_failures().into_iter().filter_map(|failure| {
                let reads =
                    |aim: &&Aim| aim.form.points(device.map()).any(|point| failure.readings.contains(&point));
                let aim = *aims.iter().find(reads)?;
                Some(Blow::Sensor(failure, aim))
            });
            read.take(MAX_SENSORS).collect()
        });
        if blows.is_empty() { Err("the master reads no working sensor of this device") } else { Ok(blows) }
    }
}
