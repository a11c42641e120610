//! What a plot of one bus shows: the past values of a few points, and the moments of faults and failures.

use std::collections::VecDeque;

use crate::{
    bus::{Bus, Event, MarkKind},
    device::{self, Time, map::Raw},
    scenario::PointAt,
};

/// The one that was asked for least lately makes room.
pub(crate) const MAX_TRACES: usize = 32;
/// How many of the scenario's points are recorded unasked.
const FROM_THE_START: usize = 16;
const MAX_SAMPLES: usize = 2048;
/// Thinning spares this many of the latest samples, and sorts the others into so many spans of time.
const SPARED: usize = 512;
const SPANS: u32 = 256;
const MAX_MARKS: usize = 200;

pub(crate) type Sample = (Time, Raw);

struct Trace {
    at: PointAt,
    samples: Vec<Sample>,
}

#[derive(Clone)]
pub(crate) struct Mark {
    pub(crate) kind: MarkKind,
    pub(crate) text: String,
    pub(crate) from: Time,
    pub(crate) to: Time,
    /// The device whose requests a fault is still striking, one after another.
    striking: Option<Option<usize>>,
}

pub(crate) struct History {
    traces: Vec<Trace>,
    marks: VecDeque<Mark>,
    /// The points that have been recorded from the start.
    pub(crate) suggested: Vec<PointAt>,
}

impl History {
    pub(super) fn new(points: impl Iterator<Item = PointAt>) -> Self {
        let mut suggested = Vec::new();
        for at in points {
            if suggested.len() < FROM_THE_START && !suggested.contains(&at) {
                suggested.push(at);
            }
        }
        let traces = suggested.iter().map(|&at| Trace { at, samples: Vec::new() }).collect();
        Self { traces, marks: VecDeque::new(), suggested }
    }

    pub(super) fn see(&mut self, event: &Event, bus: &Bus) {
        match event {
            Event::Touched(device) => {
                self.traces
                    .iter_mut()
                    .filter(|trace| trace.at.device == *device)
                    .for_each(|trace| trace.sample(bus));
            }
            Event::Request(delivery) if delivery.exchange.faults.is_empty() => {
                let device = Some(delivery.device);
                self.marks
                    .iter_mut()
                    .filter(|mark| mark.striking == device)
                    .for_each(|mark| mark.striking = None);
            }
            Event::Request(delivery) => {
                for kind in &delivery.exchange.faults {
                    let text = format!("{} on {}", kind.name(), bus.name_of(delivery.device));
                    self.add(MarkKind::Fault, text, Some(delivery.device), bus.now());
                }
            }
            Event::Device(index, device::Event::PoweredOff) => {
                self.add(
                    MarkKind::Fault,
                    format!("{} lost power", bus.name_of(Some(*index))),
                    None,
                    bus.now(),
                );
            }
            Event::Mark(kind, text) => self.add(*kind, text.clone(), None, bus.now()),
            _ => {}
        }
    }

    fn add(&mut self, kind: MarkKind, text: String, striking: Option<Option<usize>>, now: Time) {
        if let Some(mark) = self.marks.iter_mut().find(|mark| mark.striking.is_some() && mark.text == text) {
            mark.to = now;
            return;
        }
        if self.marks.len() == MAX_MARKS {
            // A noisy line must not push the failures out.
            let oldest_fault = self.marks.iter().position(|mark| mark.kind == MarkKind::Fault);
            self.marks.remove(oldest_fault.unwrap_or(0));
        }
        self.marks.push_back(Mark { kind, text, from: now, to: now, striking });
    }

    pub(crate) fn marks(&self) -> impl Iterator<Item = &Mark> {
        self.marks.iter()
    }

    /// The changes of a point, from the last one before a time on. It is recorded from now on, if it was not yet.
    pub(crate) fn samples(&mut self, at: PointAt, from: Time, bus: &mut Bus) -> Vec<Sample> {
        let known = self.traces.iter().position(|trace| trace.at == at);
        let mut trace = known.map_or(Trace { at, samples: Vec::new() }, |index| self.traces.remove(index));
        bus.device_now(at.device);
        trace.sample(bus);
        let first = trace.samples.partition_point(|(time, _)| *time <= from).saturating_sub(1);
        let samples = trace.samples[first..].to_vec();
        if self.traces.len() == MAX_TRACES {
            self.traces.remove(0);
        }
        self.traces.push(trace);
        samples
    }
}

impl Trace {
    fn sample(&mut self, bus: &Bus) {
        let raw = bus.device(self.at.device).raw(self.at.point);
        if self.samples.last().is_none_or(|(_, last)| *last != raw) {
            self.samples.push((bus.now(), raw));
        }
        if self.samples.len() == MAX_SAMPLES {
            let spared = self.samples.split_off(MAX_SAMPLES - SPARED);
            self.samples = [thinned(&self.samples), spared].concat();
        }
    }
}

/// Keeps the first, lowest, highest and last sample of each span, so that no spike is lost.
fn thinned(samples: &[Sample]) -> Vec<Sample> {
    let start = samples[0].0;
    let width = (samples[samples.len() - 1].0 - start).as_nanos() / u128::from(SPANS) + 1;
    let span = |sample: &Sample| (sample.0 - start).as_nanos() / width;
    let mut kept = Vec::new();
    for group in samples.chunk_by(|a, b| span(a) == span(b)) {
        let level = |index: &usize| group[*index].1.number().unwrap_or(f64::NEG_INFINITY);
        let by_level = |a: &usize, b: &usize| level(a).total_cmp(&level(b));
        let (lowest, highest) = ((0..group.len()).min_by(by_level), (0..group.len()).max_by(by_level));
        let matters = |index: usize| [Some(0), lowest, highest, Some(group.len() - 1)].contains(&Some(index));
        kept.extend((0..group.len()).filter(|&index| matters(index)).map(|index| group[index].clone()));
    }
    kept
}
