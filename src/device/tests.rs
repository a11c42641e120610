//! Properties that every model has.

use std::time::Duration;

use proptest::{collection::vec, prelude::*, sample::Index};

use super::{
    Model, Power, Value,
    map::{Access, Map, Raw},
};
use crate::{
    live::World,
    rtu::{self, Heard, Request, Table},
    testing::{seeded, world},
};

const METER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/meter.toml");

/// Random numbers that become a request, or a change from outside, once the model is known.
#[derive(Clone, Debug)]
struct Act {
    kind: u8,
    place: Index,
    words: Vec<u16>,
}

fn acts() -> impl Strategy<Value = (String, Vec<Act>)> {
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

    /// Returns the request and its reply, if this act is a request.
    fn play(&self, world: &World) -> Option<(Vec<u8>, Option<Vec<u8>>)> {
        world.buses[0].with(|bus| {
            let device = bus.device(0);
            let (model, address) = (device.identity.model.clone(), device.presence().address);
            if self.kind == 255 {
                bus.switch(0, Power::Cycle);
            } else if self.kind % 8 == 7 {
                let (_, point) = model.map.points().nth(self.place.index(model.map.points().len()))?;
                // Those two options exist to bend the standard.
                let value = (!point.name.ends_with("_reply"))
                    .then(|| point.value(&Raw::Number(self.words[0].into())))?;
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
fn state(world: &World) -> Vec<(String, Value)> {
    world.buses[0].with(|bus| {
        let device = bus.device(0);
        let points = device.map().points().filter(|(_, point)| !point.name.ends_with("_led"));
        points.map(|(id, point)| (point.name.clone(), device.value(id))).collect()
    })
}

fn is_well_formed(request: &[u8], reply: &[u8]) -> bool {
    let data = &rtu::pdu(reply)[1..];
    let fits = match Request::parse(rtu::pdu(request)) {
        _ if reply[1] == request[1] | 0x80 => matches!(data, [1..=3]),
        Ok(Request::Read { table, count, .. }) => {
            usize::from(data[0]) == table.byte_count(count.into()) && data.len() == usize::from(data[0]) + 1
        }
        Ok(Request::Write { .. }) => data == &request[2..6],
        Ok(Request::Diagnostics { .. }) => reply.len() == request.len() && data[..2] == request[2..4],
        Ok(Request::Identify { code, .. }) => data[..2] == [14, code],
        Err(_) => false,
    };
    rtu::is_intact(reply) && reply[0] == request[0] && reply[1] & 0x7F == request[1] && fits
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_request_gets_silence_or_a_well_formed_reply((model, acts) in acts()) {
        let world = world(&[&model]);
        for (request, reply) in acts.iter().filter_map(|act| act.play(&world)) {
            prop_assert!(reply.as_ref().is_none_or(|reply| is_well_formed(&request, reply)), "{request:02X?} -> {reply:02X?}");
        }
    }

    #[test]
    fn a_refused_request_changes_nothing((model, acts) in acts()) {
        let world = world(&[&model]);
        for act in acts {
            let before = state(&world);
            if let Some((_, Some(reply))) = act.play(&world) && reply[1] >= 0x80 {
                prop_assert_eq!(before, state(&world));
            }
        }
    }

    #[test]
    fn one_long_step_of_the_clock_ends_like_many_short_ones(
        (model, acts) in acts(), steps in vec(prop_oneof![0..3_000u64, 0..200_000u64, 0..8_000_000u64], 1..20),
    ) {
        let [long, short] = [world(&[&model]), world(&[&model])];
        for round in acts.chunks(20) {
            round.iter().for_each(|act| drop((act.play(&long), act.play(&short))));
            long.advance(Duration::from_millis(steps.iter().sum())).unwrap();
            steps.iter().for_each(|&step| drop(short.advance(Duration::from_millis(step))));
            prop_assert_eq!(state(&long), state(&short));
        }
    }
}

#[test]
fn every_built_in_point_has_a_description() {
    for model in Model::built_in() {
        assert!(model.map.points().all(|(_, point)| !point.description.is_empty()), "{}", model.map.model);
    }
}
