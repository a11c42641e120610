//! The model's side: its answers to the same questions, and where they differ.

use std::collections::BTreeMap;

use super::{
    interview::Record,
    question::{Answer, Question},
};
use crate::{
    device::{
        Device, Model, Sabotage, Setup,
        map::{Access, Assumption, Object, PointId, Raw},
    },
    rtu::{self, Line},
    text,
};

#[derive(serde::Serialize)]
pub(super) struct Difference {
    pub(super) question: String,
    pub(super) device: String,
    pub(super) model: String,
}

pub(super) struct Twin(pub(super) Device);

impl Twin {
    pub(super) fn new(model: &Model, address: u8, line: Option<Line>, presets: &[(PointId, Raw)]) -> Self {
        let mut setup = Setup::new(&model.map.model, model);
        let (first, last) = model.map.address_range();
        if (first..=last).contains(&address) {
            setup.set_address(address);
        }
        setup.preset(presets);
        if let Some(line) = line.filter(|line| Setup::check_line(model, *line).is_ok()) {
            setup.adopt_line(line);
        }
        Self(setup.start(None))
    }

    fn answer(&mut self, question: Question) -> Answer {
        let request = rtu::seal([&[1], &question.pdu()[..]].concat());
        let response = self.0.serve(&request, Sabotage { exception: None, eeprom_fails: &mut || false });
        response.frame.map_or(Answer::Silence, |frame| Answer::of(rtu::pdu(&frame)))
    }

    pub(super) fn differences(&mut self, record: &Record) -> Vec<Difference> {
        let mut found = Vec::new();
        let mut objects = [BTreeMap::new(), BTreeMap::new()];
        for (&question, real) in &record.answers {
            let own = self.answer(question);
            if matches!(question, Question::Identify { .. }) {
                objects[0].extend(real.objects().0);
                objects[1].extend(own.objects().0);
            }
            let (device, model) = (real.shape(question), own.shape(question));
            let is_sequel = matches!(question, Question::Identify { object: 1.., .. });
            if device != model && !is_sequel && !is_explained(question, record) {
                found.push(Difference { question: question.to_string(), device, model });
            }
        }
        if objects.iter().all(|objects| !objects.is_empty()) {
            found.splice(..0, self.differing_objects(&objects[0], &objects[1]));
        }
        found.extend(self.values_out_of_range(record));
        found
    }

    fn differing_objects(&self, real: &BTreeMap<u8, String>, own: &BTreeMap<u8, String>) -> Vec<Difference> {
        let map = self.0.map();
        let is_serial = |id| {
            let mut objects = map.identification.objects.iter();
            objects.any(|object| matches!(object, (own, Object::Point(point)) if *own == id && map.point(*point).settable))
        };
        let show = |text: Option<&String>| text.map_or("nothing".into(), |text| text::quoted(text));
        let differs = |id: &u8| real.get(id) != own.get(id) && !(is_serial(*id) && real.contains_key(id));
        let difference = |id| Difference {
            question: format!("identification object {id}"),
            device: show(real.get(&id)),
            model: show(own.get(&id)),
        };
        (0..=u8::MAX).filter(differs).map(difference).collect()
    }

    fn values_out_of_range(&self, record: &Record) -> Vec<Difference> {
        let map = self.0.map();
        let outside = values(record, &self.0.identity.model)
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
    pub(super) fn confirms(&mut self, assumption: &Assumption, record: &Record) -> Option<bool> {
        let question = Question::read(assumption.table, assumption.start, assumption.count.into());
        let (real, own) = (record.answers.get(&question)?, self.answer(question));
        Some(if assumption.is_exact { *real == own } else { real.shape(question) == own.shape(question) })
    }
}

/// A refused block needs no line of its own if a part of it is refused too.
fn is_explained(block: Question, record: &Record) -> bool {
    let Some((table, addresses)) = block.span().filter(|_| record.split.contains(&block)) else {
        return false;
    };
    let first = Question::read(table, addresses.start as u16, 0);
    let near = record.answers.range(first..).map_while(|(question, answer)| {
        question
            .span()
            .filter(|(other, part)| *other == table && part.start < addresses.end)
            .map(|(_, part)| (part, answer))
    });
    near.filter(|(part, _)| !part.is_empty() && part.len() < addresses.len() && part.end <= addresses.end)
        .any(|(_, answer)| matches!(answer, Answer::Refusal(_)))
}

/// The points' values that the device gave.
pub(super) fn values(record: &Record, model: &Model) -> BTreeMap<PointId, Raw> {
    let decode = |factors: &BTreeMap<PointId, Raw>| {
        let factor = |id| factors.get(&id).and_then(Raw::number).unwrap_or(0.0);
        let mut values = BTreeMap::new();
        for (&question, answer) in &record.answers {
            if let (Question::Read { table, start, .. }, Some(words)) = (question, answer.values(question)) {
                values.extend(model.map.decode(table, Access::Read, start, &words, factor));
            }
        }
        values
    };
    decode(&decode(&BTreeMap::new()))
}
