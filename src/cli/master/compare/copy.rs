//! Finds the presets with which the model shows what the device showed.

use std::collections::BTreeMap;

use super::{
    interview::Record,
    twin::{self, Twin},
};
use crate::{
    bus::Bus,
    device::{
        Model, Value,
        map::{Kind, Object, PointId, Raw},
    },
    profile::export_bus,
    rtu::Line,
};

type Presets = BTreeMap<PointId, Raw>;

pub(super) struct Copy<'a> {
    model: &'a Model,
    address: u8,
    line: Option<Line>,
    record: &'a Record,
    seen: Presets,
    presets: Presets,
}

impl<'a> Copy<'a> {
    pub(super) fn new(
        model: &'a Model,
        address: u8,
        line: Option<Line>,
        record: &'a Record,
        given: &[(PointId, Raw)],
    ) -> Self {
        let (map, seen) = (&model.map, twin::values(record, model));
        let mut copy = Self {
            model,
            address,
            line,
            record,
            presets: given.iter().cloned().collect(),
            seen: seen.clone(),
        };
        for (id, raw) in seen {
            let point = map.point(id);
            match point.set_by.as_deref().and_then(|name| map.find(name).ok()) {
                Some(source) if map.point(source).places.is_empty() => copy.give(source, &point.value(&raw)),
                _ => copy.give(id, &point.lossless_value(&raw)),
            }
        }
        for (object, text) in record
            .answers
            .iter()
            .filter(|(question, _)| question.span().is_none())
            .flat_map(|(_, answer)| answer.objects().0)
        {
            if let Some((_, Object::Point(id))) =
                map.identification.objects.iter().find(|(id, _)| *id == object)
            {
                copy.give(*id, &text.into());
            }
        }
        if !model.is_plain {
            copy.try_choices();
            copy.adjust_inputs();
        }
        copy
    }

    /// What does not fit stays out, and shows among the [`Self::misses`].
    fn give(&mut self, id: PointId, value: &Value) {
        self.presets.extend(self.model.assignment(&self.model.map.point(id).name, value));
    }

    fn twin(&self) -> Twin {
        Twin::new(self.model, self.address, self.line, &self.presets.clone().into_iter().collect::<Vec<_>>())
    }

    /// The points that the copy shows otherwise than the device did.
    pub(super) fn misses(&self) -> Vec<&'a str> {
        let twin = self.twin();
        let missed = self.seen.iter().filter(|(id, raw)| twin.0.raw(**id) != **raw);
        missed.map(|(id, _)| self.model.map.point(*id).name.as_str()).collect()
    }

    fn distance(&self) -> usize {
        self.misses().len() + self.twin().differences(self.record).len()
    }

    /// Keeps a preset if it brings the copy nearer.
    fn attempt(&mut self, id: PointId, raw: Raw, best: &mut usize) {
        let before = self.presets.clone();
        self.presets.insert(id, raw);
        match self.distance() {
            nearer if nearer < *best => *best = nearer,
            _ => self.presets = before,
        }
    }

    /// Switches, sensor faults and variants have no register of their own.
    fn try_choices(&mut self) {
        let mut best = self.distance();
        let model = self.model;
        let hidden = model
            .map
            .points()
            .filter(|(id, point)| point.settable && !point.is_analog() && !self.seen.contains_key(id));
        for (id, point) in hidden.collect::<Vec<_>>() {
            let codes: Vec<_> = point.choices.iter().map(|(code, _)| *code).collect();
            for code in if codes.is_empty() { vec![0.0, 1.0] } else { codes } {
                if best > 0 && point.accepts(&Raw::Number(code)) {
                    self.attempt(id, Raw::Number(code), &mut best);
                }
            }
        }
    }

    /// Offsets and units stand between an input and its reading, which rises with it.
    fn adjust_inputs(&mut self) {
        let map = &self.model.map;
        for (id, wanted) in self.seen.clone() {
            let source = map.point(id).set_by.as_deref().and_then(|name| map.find(name).ok());
            let Some(source) =
                source.filter(|source| map.point(*source).is_analog() && self.twin().0.raw(id) != wanted)
            else {
                continue;
            };
            let (before, (mut low, mut high)) = (self.presets.clone(), map.point(source).range);
            for _ in 0..40 {
                let middle = map.point(source).rounded(((low + high) / 2.0 * 1e3).round() / 1e3);
                self.presets.insert(source, Raw::Number(middle));
                match self.twin().0.raw(id).number().partial_cmp(&wanted.number()) {
                    Some(std::cmp::Ordering::Less) => low = middle,
                    Some(std::cmp::Ordering::Greater) => high = middle,
                    _ => break,
                }
            }
            if self.twin().0.raw(id) != wanted {
                self.presets = before;
            }
        }
    }

    /// The options in which it is not as the model leaves the factory, as `--set` takes them.
    pub(super) fn options(&self) -> Vec<String> {
        let points = self.presets.iter().map(|(id, raw)| (self.model.map.point(*id), raw));
        let changed = points.filter(|(point, raw)| {
            point.kind == Kind::Option
                && **raw != point.default
                && point.ty != crate::device::map::Type::String
        });
        changed.map(|(point, raw)| format!("{}={}", point.name, point.value(raw))).collect()
    }

    pub(super) fn differences(&self) -> usize {
        self.twin().differences(self.record).len()
    }

    pub(super) fn profile(&self) -> String {
        let Twin(device) = self.twin();
        export_bus(&Bus::new("bus", device.presence().line, vec![device], 0))
    }
}
