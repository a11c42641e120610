//! What a plot of one bus shows: the past values of a few points, and the moments of faults and failures.

use std::collections::VecDeque;

use crate::{
    bus::{Bus, Event, MarkKind},
    device::{self, Time, map::Raw},
    scenario::BusPoint,
};

/// The most points that are recorded for plots. Beyond that, the one that was asked for least recently is dropped.
pub(crate) const MAX_PLOTTED: usize = 32;
/// The most points that are recorded only because a user has set or forced them. They displace no plotted point.
const MAX_SET: usize = 32;
/// How many of the scenario's points are recorded from the start, before anybody asks for them.
const MAX_SUGGESTED: usize = 16;
const MAX_SAMPLES: usize = 2048;
/// When a series is full, this many of its latest samples are kept as they are.
const RECENT_SAMPLES: usize = 512;
/// The older samples are divided into this many spans of time, and each span is thinned out.
const THINNING_SPANS: u32 = 256;
const MAX_MARKS: usize = 200;

pub(crate) type Sample = (Time, Raw);

/// The values that one point has had.
struct Series {
    at: BusPoint,
    samples: Vec<Sample>,
}

/// A fault or a failure on the plot's time axis.
#[derive(Clone)]
pub(crate) struct Mark {
    pub(crate) kind: MarkKind,
    pub(crate) text: String,
    pub(crate) from: Time,
    pub(crate) to: Time,
    /// While a fault keeps firing on one request after another, the mark grows. This is then the device of those
    /// requests, which is `None` for the whole bus.
    growing_for: Option<Option<usize>>,
}

/// The recorded series and marks of one bus.
pub(crate) struct History {
    series: Vec<Series>,
    /// Of the points that a user has set or forced, and that nobody has asked for yet.
    set_series: Vec<Series>,
    marks: VecDeque<Mark>,
    /// The points that have been recorded from the start.
    pub(crate) suggested: Vec<BusPoint>,
}

impl History {
    pub(super) fn new(points: impl Iterator<Item = BusPoint>) -> Self {
        let mut suggested = Vec::new();
        for at in points {
            if suggested.len() < MAX_SUGGESTED && !suggested.contains(&at) {
                suggested.push(at);
            }
        }
        let series = suggested.iter().map(|&at| Series { at, samples: Vec::new() }).collect();
        Self { series, set_series: Vec::new(), marks: VecDeque::new(), suggested }
    }

    pub(super) fn record(&mut self, event: &Event, bus: &Bus) {
        match event {
            Event::DeviceChanged(device) => {
                self.series
                    .iter_mut()
                    .chain(&mut self.set_series)
                    .filter(|series| series.at.device == *device)
                    .for_each(|series| series.sample(bus));
            }
            Event::Request(served) if served.exchange.faults.is_empty() => {
                let device = Some(served.device);
                self.marks
                    .iter_mut()
                    .filter(|mark| mark.growing_for == device)
                    .for_each(|mark| mark.growing_for = None);
            }
            Event::Request(served) => {
                for kind in &served.exchange.faults {
                    let text = format!("{} on {}", kind.name(), bus.name_of(served.device));
                    self.add(MarkKind::Fault, text, Some(served.device), bus.now());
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

    fn add(&mut self, kind: MarkKind, text: String, growing_for: Option<Option<usize>>, now: Time) {
        if let Some(mark) = self.marks.iter_mut().find(|mark| mark.growing_for.is_some() && mark.text == text)
        {
            mark.to = now;
            return;
        }
        if self.marks.len() == MAX_MARKS {
            // A noisy line must not push the failures out.
            let oldest_fault = self.marks.iter().position(|mark| mark.kind == MarkKind::Fault);
            self.marks.remove(oldest_fault.unwrap_or(0));
        }
        self.marks.push_back(Mark { kind, text, from: now, to: now, growing_for });
    }

    pub(crate) fn marks(&self) -> impl Iterator<Item = &Mark> {
        self.marks.iter()
    }

    /// The samples of a point, starting with the last one at or before `from`. If the point was not being
    /// recorded, it is from now on.
    pub(crate) fn samples(&mut self, at: BusPoint, from: Time, bus: &mut Bus) -> Vec<Sample> {
        let series = self.take_series(at, bus);
        let first = series.samples.partition_point(|(time, _)| *time <= from).saturating_sub(1);
        let samples = series.samples[first..].to_vec();
        if self.series.len() == MAX_PLOTTED {
            self.series.remove(0);
        }
        self.series.push(series);
        samples
    }

    /// Call this before a user sets or forces a point, so that a later plot shows the step.
    pub(super) fn start_recording(&mut self, at: BusPoint, bus: &mut Bus) {
        if self.series.iter().any(|series| series.at == at) {
            return;
        }
        let series = self.take_series(at, bus);
        if self.set_series.len() == MAX_SET {
            self.set_series.remove(0);
        }
        self.set_series.push(series);
    }

    /// Removes a point's series from its list, or makes a new one. It ends with the present value.
    fn take_series(&mut self, at: BusPoint, bus: &mut Bus) -> Series {
        let known = [&mut self.series, &mut self.set_series].into_iter().find_map(|list| {
            let index = list.iter().position(|series| series.at == at)?;
            Some(list.remove(index))
        });
        let mut series = known.unwrap_or(Series { at, samples: Vec::new() });
        bus.updated_device(at.device);
        series.sample(bus);
        series
    }
}

impl Series {
    fn sample(&mut self, bus: &Bus) {
        let raw = bus.device(self.at.device).raw(self.at.point);
        if self.samples.last().is_none_or(|(_, last)| *last != raw) {
            self.samples.push((bus.now(), raw));
        }
        if self.samples.len() == MAX_SAMPLES {
            let recent = self.samples.split_off(MAX_SAMPLES - RECENT_SAMPLES);
            self.samples = [thinned(&self.samples), recent].concat();
        }
    }
}

/// Keeps the first, lowest, highest and last sample of each span, so that no spike is lost.
fn thinned(samples: &[Sample]) -> Vec<Sample> {
    let start = samples[0].0;
    let width = (samples[samples.len() - 1].0 - start).as_nanos() / u128::from(THINNING_SPANS) + 1;
    let span = |sample: &Sample| (sample.0 - start).as_nanos() / width;
    let mut kept = Vec::new();
    for group in samples.chunk_by(|a, b| span(a) == span(b)) {
        let level = |index: &usize| group[*index].1.number().unwrap_or(f64::NEG_INFINITY);
        let by_level = |a: &usize, b: &usize| level(a).total_cmp(&level(b));
        let lowest = (0..group.len()).min_by(by_level);
        let highest = (0..group.len()).max_by(by_level);
        let matters = |index: usize| [Some(0), lowest, highest, Some(group.len() - 1)].contains(&Some(index));
        kept.extend((0..group.len()).filter(|&index| matters(index)).map(|index| group[index].clone()));
    }
    kept
}
