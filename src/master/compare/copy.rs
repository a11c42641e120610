//! Finds the presets with which the model shows what the device showed.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

use super::{
    question::{self, Question},
    questioner::DeviceReplies,
    simulated::{self, Difference, SimulatedDevice},
};
use crate::{
    bus::Bus,
    device::{
        Model, Value,
        map::{Access, Gaps, IdentificationObject, Kind, PointId, Raw},
    },
    profile::{export_bus, relative_path},
    rtu::Line,
};

type Presets = BTreeMap<PointId, Raw>;

/// The model with the presets that bring it closest to the real device.
pub(crate) struct DeviceCopy<'a> {
    model: &'a Model,
    address: u8,
    line: Option<Line>,
    replies: &'a DeviceReplies,
    device_values: Presets,
    presets: Presets,
}

impl<'a> DeviceCopy<'a> {
    pub(crate) fn new(
        model: &'a Model,
        address: u8,
        line: Option<Line>,
        replies: &'a DeviceReplies,
        given: &[(PointId, Raw)],
    ) -> Self {
        let map = &model.map;
        let device_values = simulated::device_values(replies, model);
        let mut copy = Self {
            model,
            address,
            line,
            replies,
            presets: given.iter().cloned().collect(),
            device_values: device_values.clone(),
        };
        for (id, raw) in device_values {
            let point = map.point(id);
            match point.set_by.as_deref().and_then(|name| map.find(name).ok()) {
                Some(source) if map.point(source).places.is_empty() => {
                    copy.preset(source, &point.value(&raw))
                }
                _ => copy.preset(id, &point.lossless_value(&raw)),
            }
        }
        for (object, text) in replies
            .answers
            .iter()
            .filter(|(question, _)| question.addresses().is_none())
            .flat_map(|(_, answer)| answer.objects().0)
        {
            if let Some((_, IdentificationObject::Point(id))) =
                map.identification.objects.iter().find(|(id, _)| *id == object)
            {
                copy.preset(*id, &text.into());
            }
        }
        if model.has_behaviour() {
            copy.try_choices();
            copy.adjust_inputs();
        }
        copy
    }

    /// A value that the model refuses is left out, and then shows among the [`Self::mismatches`].
    fn preset(&mut self, id: PointId, value: &Value) {
        self.presets.extend(self.model.assignment(&self.model.map.point(id).name, value));
    }

    pub(super) fn simulated(&self) -> SimulatedDevice {
        SimulatedDevice::new(
            self.model,
            self.address,
            self.line,
            &self.presets.clone().into_iter().collect::<Vec<_>>(),
        )
    }

    /// The points whose value in the copy is not the real device's.
    fn mismatches(&self) -> Vec<&'a str> {
        let simulated = self.simulated();
        let differing = self.device_values.iter().filter(|(id, raw)| simulated.0.raw(**id) != **raw);
        differing.map(|(id, _)| self.model.map.point(*id).name.as_str()).collect()
    }

    /// The mismatches, each with the two values.
    pub(super) fn value_differences(&self) -> Vec<Difference> {
        let simulated = self.simulated();
        let mut differences = Vec::new();
        for (&id, real) in &self.device_values {
            let (point, modelled) = (self.model.map.point(id), simulated.0.raw(id));
            if modelled != *real {
                differences.push(Difference {
                    question: format!("the value of {}", point.name),
                    device: point.show(&point.value(real)),
                    model: point.show(&point.value(&modelled)),
                });
            }
        }
        differences
    }

    /// The mismatches, and the points and addresses for which the device gave no value.
    pub(crate) fn not_copied(&self) -> Vec<&'a str> {
        let map = &self.model.map;
        let mut unread = BTreeSet::new();
        let asked =
            question::block_reads(map).into_iter().filter(|block| self.replies.answers.contains_key(block));
        for (table, addresses) in asked.filter_map(Question::addresses) {
            for slot in map.slots_in(table, Access::Read, &addresses) {
                unread.extend(
                    map.points_at(table, Access::Read, slot)
                        .filter(|id| !self.device_values.contains_key(id)),
                );
            }
        }
        let mut names = self.mismatches();
        names.extend(unread.into_iter().map(|id| map.point(id).name.as_str()));
        if map.gaps == Gaps::Keep {
            names.push("addresses that have no point");
        }
        names
    }

    fn distance(&self) -> usize {
        self.mismatches().len() + self.difference_count()
    }

    /// Keeps a preset only if it lowers the distance below `best`.
    fn try_preset(&mut self, id: PointId, raw: Raw, best: &mut usize) {
        let before = self.presets.clone();
        self.presets.insert(id, raw);
        match self.distance() {
            nearer if nearer < *best => *best = nearer,
            _ => self.presets = before,
        }
    }

    /// Switches, sensor faults and variants have no register to read, so each of their values is tried.
    fn try_choices(&mut self) {
        let mut best = self.distance();
        let model = self.model;
        let hidden = model.map.points().filter(|(id, point)| {
            point.settable
                && *id != model.map.roles.powered
                && !point.is_analog()
                && !self.device_values.contains_key(id)
        });
        for (id, point) in hidden.collect::<Vec<_>>() {
            let codes: Vec<_> = point.choices.iter().map(|(code, _)| *code).collect();
            for code in if codes.is_empty() { vec![0.0, 1.0] } else { codes } {
                if best > 0 && point.accepts(&Raw::Number(code)) {
                    self.try_preset(id, Raw::Number(code), &mut best);
                }
            }
        }
    }

    /// Finds by bisection the input that gives each reading, since offsets and units make the two differ.
    fn adjust_inputs(&mut self) {
        let map = &self.model.map;
        for (id, wanted) in self.device_values.clone() {
            let Some(source) = map.point(id).set_by.as_deref().and_then(|name| map.find(name).ok()) else {
                continue;
            };
            if !map.point(source).is_analog() || self.simulated().0.raw(id) == wanted {
                continue;
            }
            let before = self.presets.clone();
            let (mut low, mut high) = map.point(source).range;
            for _ in 0..40 {
                let middle = map.point(source).rounded(((low + high) / 2.0 * 1e3).round() / 1e3);
                self.presets.insert(source, Raw::Number(middle));
                match self.simulated().0.raw(id).number().partial_cmp(&wanted.number()) {
                    Some(std::cmp::Ordering::Less) => low = middle,
                    Some(std::cmp::Ordering::Greater) => high = middle,
                    _ => break,
                }
            }
            if self.simulated().0.raw(id) != wanted {
                self.presets = before;
            }
        }
    }

    /// The options that differ from the model's defaults, in the form that `--set` takes.
    pub(crate) fn options(&self) -> Vec<String> {
        let points = self.presets.iter().map(|(id, raw)| (self.model.map.point(*id), raw));
        let changed = points.filter(|(point, raw)| {
            point.kind == Kind::Option
                && **raw != point.default
                && point.ty != crate::device::map::Type::String
        });
        changed.map(|(point, raw)| format!("{}={}", point.name, point.value(raw))).collect()
    }

    pub(crate) fn difference_count(&self) -> usize {
        self.simulated().differences(self.replies).len()
    }

    /// The text of a profile that is to be kept in `folder`.
    pub(crate) fn profile(&self, folder: &Path) -> String {
        let SimulatedDevice(device) = self.simulated();
        export_bus(&Bus::new("bus", device.reachability().line, vec![device], 0), |file| {
            relative_path(folder, file)
        })
    }
}
