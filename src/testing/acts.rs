//! Random things to do to a device, for property tests.

use proptest::{collection::vec, prelude::*, sample::Index};

use crate::{
    device::{
        Model, Power, Value,
        map::{Access, Map, Point, Raw},
    },
    live::LiveBuses,
    rtu::{self, SenderLine, Table},
};

const METER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/meter.toml");

/// Random numbers that become a request, or a change from outside, once the model is known.
#[derive(Clone, Debug)]
pub(crate) struct Act {
    /// Selects the table and the kind of request or change.
    kind: u8,
    /// Selects the address, the point or the function code.
    choice: Index,
    words: Vec<u16>,
}

/// A device spec such as `urb40@1`, and a list of things to do to that device.
pub(crate) fn acts() -> impl Strategy<Value = (String, Vec<Act>)> {
    let word = prop_oneof![4 => 0..4u16, 2 => 0..130u16, 1 => any::<u16>()];
    let act = (any::<u8>(), any::<Index>(), vec(word, 1..4)).prop_map(|(kind, choice, words)| Act {
        kind,
        choice,
        words,
    });
    let models: Vec<_> = Model::names().chain([METER]).map(|model| format!("{model}@1")).collect();
    (prop::sample::select(models), vec(act, 1..60))
}

impl Act {
    fn pdu(&self, map: &Map) -> Vec<u8> {
        let data: Vec<u8> = self.words.iter().flat_map(|word| word.to_be_bytes()).collect();
        let table =
            [Table::Coil, Table::DiscreteInput, Table::InputRegister].get(usize::from(self.kind / 8 % 8));
        let table = *table.unwrap_or(&Table::Holding);
        let slots = map.slots(table, if self.kind % 8 < 2 { Access::Read } else { Access::Write });
        let start = if slots.is_empty() { 0 } else { self.choice.get(slots).address }.to_be_bytes();
        let count = self.words.len();
        let (one, many) = table.write_functions();
        let bytes = &data[..table.byte_count(count)];
        match self.kind % 8 {
            0 | 1 => [&[table.read_function()], &start[..], &data[..2]].concat(),
            2 => [&[one], &start[..], &data[..2]].concat(),
            3..=5 => [&[many], &start[..], &[0, count as u8, bytes.len() as u8], bytes].concat(),
            _ => [
                &[*self.choice.get(&[1, 3, 5, 8, 8, 15, 16, 17, 43, 99])],
                &data[self.words[0] as usize % 2..],
            ]
            .concat(),
        }
    }

    /// A point and a value that a user may give it, if this act's numbers make one.
    pub(crate) fn setting<'a>(&self, model: &'a Model) -> Option<(&'a Point, Value)> {
        let (id, point) = model.map.points().nth(self.choice.index(model.map.points().len()))?;
        // The properties assume a device that has power.
        if id == model.map.roles.powered {
            return None;
        }
        let raw = match point.choices.len() {
            0 => self.words[0].into(),
            count => point.choices[usize::from(self.words[0]) % count].0,
        };
        let value = point.value(&Raw::Number(raw));
        // The options that end in `_reply` make replies break the standard on purpose, so they are left
        // alone.
        let is_allowed = !point.name.ends_with("_reply") && model.assignment(&point.name, &value).is_ok();
        is_allowed.then_some((point, value))
    }

    /// Carries the act out. If it is a request, returns that and the reply.
    pub(crate) fn play(&self, live: &LiveBuses) -> Option<(Vec<u8>, Option<Vec<u8>>)> {
        live.buses[0].with(|bus| {
            let device = bus.device(0);
            let model = device.identity.model.clone();
            let address = device.reachability().address;
            if self.kind == 255 {
                bus.switch(0, Power::Cycle);
            } else if self.kind % 8 == 7 {
                let (point, value) = self.setting(&model)?;
                bus.set(0, &[model.assignment(&point.name, &value).ok()?]).unwrap();
            } else {
                let request = rtu::with_crc([vec![address], self.pdu(&model.map)].concat());
                return Some((
                    request.clone(),
                    bus.request(&request, SenderLine::Any).map(|answer| answer.bytes),
                ));
            }
            None
        })
    }
}

/// All points but the LEDs that show bus activity.
pub(crate) fn state(live: &LiveBuses) -> Vec<(String, Value)> {
    live.buses[0].with(|bus| {
        let device = bus.updated_device(0);
        let points = device.map().points().filter(|(_, point)| !point.name.ends_with("_led"));
        points.map(|(id, point)| (point.name.clone(), device.value(id))).collect()
    })
}
