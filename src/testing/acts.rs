//! Random things to do to a device, for property tests.

use proptest::{collection::vec, prelude::*, sample::Index};

use crate::{
    device::{
        Model, Power, Value,
        map::{Access, Map, Point, Raw},
    },
    live::World,
    rtu::{self, Heard, Table},
};

const METER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/meter.toml");

/// Random numbers that become a request, or a change from outside, once the model is known.
#[derive(Clone, Debug)]
pub(crate) struct Act {
    kind: u8,
    place: Index,
    words: Vec<u16>,
}

pub(crate) fn acts() -> impl Strategy<Value = (String, Vec<Act>)> {
    let word = prop_oneof![4 => 0..4u16, 2 => 0..130u16, 1 => any::<u16>()];
    let act = (any::<u8>(), any::<Index>(), vec(word, 1..4)).prop_map(|(kind, place, words)| Act {
        kind,
        place,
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
        let start = if slots.is_empty() { 0 } else { self.place.get(slots).address }.to_be_bytes();
        let (count, (one, many)) = (self.words.len(), table.write_functions());
        let bytes = &data[..table.byte_count(count)];
        match self.kind % 8 {
            0 | 1 => [&[table.read_function()], &start[..], &data[..2]].concat(),
            2 => [&[one], &start[..], &data[..2]].concat(),
            3..=5 => [&[many], &start[..], &[0, count as u8, bytes.len() as u8], bytes].concat(),
            _ => [
                &[*self.place.get(&[1, 3, 5, 8, 8, 15, 16, 17, 43, 99])],
                &data[self.words[0] as usize % 2..],
            ]
            .concat(),
        }
    }

    /// A point and a value that a user may give it, if this act's numbers make one.
    pub(crate) fn setting<'a>(&self, model: &'a Model) -> Option<(&'a Point, Value)> {
        let (_, point) = model.map.points().nth(self.place.index(model.map.points().len()))?;
        let raw = match point.choices.len() {
            0 => self.words[0].into(),
            count => point.choices[usize::from(self.words[0]) % count].0,
        };
        let value = point.value(&Raw::Number(raw));
        // Those two options exist to bend the standard.
        let is_fit = !point.name.ends_with("_reply") && model.assignment(&point.name, &value).is_ok();
        is_fit.then_some((point, value))
    }

    /// Returns the request and its reply, if this act is a request.
    pub(crate) fn play(&self, world: &World) -> Option<(Vec<u8>, Option<Vec<u8>>)> {
        world.buses[0].with(|bus| {
            let device = bus.device(0);
            let (model, address) = (device.identity.model.clone(), device.presence().address);
            if self.kind == 255 {
                bus.switch(0, Power::Cycle);
            } else if self.kind % 8 == 7 {
                let (point, value) = self.setting(&model)?;
                bus.set(0, &[model.assignment(&point.name, &value).ok()?]).unwrap();
            } else {
                let request = rtu::seal([vec![address], self.pdu(&model.map)].concat());
                return Some((request.clone(), bus.request(&request, Heard::Any).map(|answer| answer.bytes)));
            }
            None
        })
    }
}

/// All points but the LEDs that show bus activity.
pub(crate) fn state(world: &World) -> Vec<(String, Value)> {
    world.buses[0].with(|bus| {
        let device = bus.device_now(0);
        let points = device.map().points().filter(|(_, point)| !point.name.ends_with("_led"));
        points.map(|(id, point)| (point.name.clone(), device.value(id))).collect()
    })
}
