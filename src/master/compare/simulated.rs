//! The model's side: its answers to the same questions, and where they differ.

use std::collections::BTreeMap;

use super::{
    question::{Answer, Question},
    questioner::DeviceReplies,
};
use crate::{
    device::{
        Device, DeviceSetup, InjectedFault, Model,
        map::{Access, Assumption, IdentificationObject, PointId, Raw},
    },
    rtu::{self, Line},
    text,
};

/// A question to which the real device and the model give different answers.
#[derive(PartialEq, serde::Serialize)]
pub(crate) struct Difference {
    pub(crate) question: String,
    pub(crate) device: String,
    pub(crate) model: String,
}

/// A device of the model, set up like the real one.
pub(crate) struct SimulatedDevice(pub(super) Device);

impl SimulatedDevice {
    pub(crate) fn new(model: &Model, address: u8, line: Option<Line>, presets: &[(PointId, Raw)]) -> Self {
        let mut setup = DeviceSetup::new(&model.map.model, model);
        let (first, last) = model.map.address_range();
        if (first..=last).contains(&address) {
            setup.set_address(address);
        }
        setup.preset(presets);
        if let Some(line) = line.filter(|line| DeviceSetup::check_line(model, *line).is_ok()) {
            setup.adopt_line(line);
        }
        Self(setup.start(None))
    }

    fn answer(&mut self, question: Question) -> Answer {
        self.answer_pdu(&question.pdu())
    }

    pub(super) fn answer_pdu(&mut self, pdu: &[u8]) -> Answer {
        let request = rtu::with_crc([&[1], pdu].concat());
        let response = self.0.serve(&request, InjectedFault { exception: None, eeprom_fails: &mut || false });
        response.frame.map_or(Answer::NoReply, |frame| Answer::of(rtu::pdu(&frame)))
    }

    pub(crate) fn differences(&mut self, replies: &DeviceReplies) -> Vec<Difference> {
        let mut found = Vec::new();
        let mut real_objects = BTreeMap::new();
        let mut simulated_objects = BTreeMap::new();
        for (&question, real) in &replies.answers {
            let simulated = self.answer(question);
            if matches!(question, Question::Identify { .. }) {
                real_objects.extend(real.objects().0);
                simulated_objects.extend(simulated.objects().0);
            }
            let (device, model) =
                (real.describe_without_values(question), simulated.describe_without_values(question));
            let is_continuation = matches!(question, Question::Identify { object: 1.., .. });
            if device != model && !is_continuation && !has_refused_part(question, replies) {
                found.push(Difference { question: question.to_string(), device, model });
            }
        }
        if !real_objects.is_empty() && !simulated_objects.is_empty() {
            found.splice(..0, self.differing_objects(&real_objects, &simulated_objects));
        }
        found.extend(self.values_out_of_range(replies));
        found
    }

    fn differing_objects(
        &self,
        real: &BTreeMap<u8, String>,
        simulated: &BTreeMap<u8, String>,
    ) -> Vec<Difference> {
        let map = self.0.map();
        let is_serial = |id| {
            map.identification.objects.iter().any(|(number, object)| {
                *number == id
                    && matches!(object, IdentificationObject::Point(point) if map.point(*point).settable)
            })
        };
        let show = |text: Option<&String>| text.map_or("nothing".into(), |text| text::quoted(text));
        let differs =
            |id: &u8| real.get(id) != simulated.get(id) && !(is_serial(*id) && real.contains_key(id));
        let difference = |id| Difference {
            question: format!("identification object {id}"),
            device: show(real.get(&id)),
            model: show(simulated.get(&id)),
        };
        (0..=u8::MAX).filter(differs).map(difference).collect()
    }

    fn values_out_of_range(&self, replies: &DeviceReplies) -> Vec<Difference> {
        let map = self.0.map();
        let outside = device_values(replies, &self.0.identity.model)
            .into_iter()
            .filter(|(id, raw)| !map.point(*id).accepts(raw) && *raw != map.point(*id).default);
        let difference = |(id, raw)| {
            let point = map.point(id);
            Difference {
                question: format!("the value of {}", point.name),
                device: point.show(&point.value(&raw)),
                model: point.allowed(),
            }
        };
        outside.map(difference).collect()
    }

    /// `None` if its question was not asked.
    pub(crate) fn confirms(&mut self, assumption: &Assumption, replies: &DeviceReplies) -> Option<bool> {
        let question = Question::read(assumption.table, assumption.start, assumption.count.into());
        let (real, simulated) = (replies.answers.get(&question)?, self.answer(question));
        Some(if assumption.is_exact {
            *real == simulated
        } else {
            real.describe_without_values(question) == simulated.describe_without_values(question)
        })
    }
}

/// A refused block needs no line of its own if a part of it is refused too.
fn has_refused_part(block: Question, replies: &DeviceReplies) -> bool {
    if !replies.split_blocks.contains(&block) {
        return false;
    }
    let Some((table, addresses)) = block.addresses() else { return false };
    let first = Question::read(table, addresses.start as u16, 0);
    for (question, answer) in replies.answers.range(first..) {
        let Some((part_table, part)) = question.addresses() else { break };
        if part_table != table || part.start >= addresses.end {
            break;
        }
        let is_inside = !part.is_empty() && part.len() < addresses.len() && part.end <= addresses.end;
        if is_inside && matches!(answer, Answer::Exception(_)) {
            return true;
        }
    }
    false
}

/// The values of the points that the real device gave.
pub(super) fn device_values(replies: &DeviceReplies, model: &Model) -> BTreeMap<PointId, Raw> {
    let decode = |factors: &BTreeMap<PointId, Raw>| {
        let factor = |id| factors.get(&id).and_then(Raw::number).unwrap_or(0.0);
        let mut values = BTreeMap::new();
        for (&question, answer) in &replies.answers {
            if let (Question::Read { table, start, .. }, Some(words)) = (question, answer.values(question)) {
                values.extend(model.map.decode(table, Access::Read, start, &words, factor));
            }
        }
        values
    };
    // The first pass finds the powers of ten that the second one scales by.
    decode(&decode(&BTreeMap::new()))
}
