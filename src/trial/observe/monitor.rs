//! Follows what the master does, and waits for it.

use std::{collections::BTreeSet, sync::Arc, task::Poll, time::Duration};

use super::{
    activity::{Activity, MAX_SHAPES},
    bit_writes::BitWrites,
    eeprom_writes::EepromWrites,
    event_filter::{EventFilter, Observation},
    outputs::Outputs,
    polling::Polling,
    raw_number::NO_VALUE,
    request_shape::RequestShape,
    text_feed::TextFeed,
    timeline::Timeline,
    transcript::Transcript,
    unmet_rules::UnmetRules,
};
use crate::{
    bus::DeviceRef,
    trial::{
        bench::{buses::Buses, command::CommandHandle},
        model::inputs::Input,
        point_ref::PointRef,
        trace::{
            followed::Traces,
            label::named_numbers_and_ids,
            notation::Notation,
            response_time::{Response, ResponseTimer},
            tokens::{TextLine, hash_of},
        },
    },
};

/// All times here are the master's own.
pub(in crate::trial) struct Monitor {
    buses: Buses,
    command: CommandHandle,
    /// It has put the event filters on the buses.
    has_filters: bool,
    now: Duration,
    last_request: Option<Duration>,
    /// Each shape of write that has come during the whole trial.
    writes: BTreeSet<(DeviceRef, RequestShape)>,
    pub(in crate::trial) outputs: Outputs,
    pub(in crate::trial) bit_writes: BitWrites,
    pub(in crate::trial) eeprom_writes: EepromWrites,
    /// What has happened since [`Self::start_observing`].
    pub(in crate::trial) activity: Activity,
    pub(in crate::trial) timeline: Timeline,
    pub(in crate::trial) polling: Polling,
    pub(in crate::trial) transcript: Transcript,
    pub(in crate::trial) unmet_rules: UnmetRules,
    /// These two are empty until the tracing.
    pub(in crate::trial) inputs: Vec<Input>,
    pub(in crate::trial) traces: Traces,
    /// It runs until the first round of the tracing is over.
    pub(in crate::trial) response_timer: Option<ResponseTimer>,
}

impl Monitor {
    pub(in crate::trial) fn new(
        buses: Buses,
        command: CommandHandle,
        outputs: Outputs,
        transcript: Transcript,
    ) -> Self {
        buses.with_each_bus(|parts| *parts.event_filter = Some(EventFilter::new(parts.bus)));
        let mut monitor = Self::stand_in(buses);
        monitor.has_filters = true;
        monitor.command = command;
        monitor.outputs = outputs;
        monitor.transcript = transcript;
        monitor
    }

    /// One that follows nothing. It keeps the place of a monitor that is lent out.
    pub(in crate::trial) fn stand_in(buses: Buses) -> Self {
        Self {
            transcript: Transcript::new(TextFeed::default(), buses.fast_forward()),
            has_filters: false,
            unmet_rules: UnmetRules::new(&buses),
            buses,
            command: CommandHandle::default(),
            now: Duration::ZERO,
            last_request: None,
            writes: BTreeSet::new(),
            outputs: Outputs::default(),
            bit_writes: BitWrites::default(),
            eeprom_writes: EepromWrites::default(),
            activity: Activity::default(),
            timeline: Timeline::default(),
            polling: Polling::default(),
            inputs: Vec::new(),
            traces: Traces::default(),
            response_timer: Some(ResponseTimer::default()),
        }
    }

    /// For a test plan or a survey, which do not read the master's text.
    pub(in crate::trial) fn without_text(buses: &Buses, command: CommandHandle) -> Self {
        let transcript = Transcript::new(TextFeed::default(), buses.fast_forward());
        Self::new(buses.clone(), command, Outputs::default(), transcript)
    }

    /// The time at which events were last collected.
    pub(in crate::trial) fn now(&self) -> Duration {
        self.now
    }

    pub(in crate::trial) fn last_request(&self) -> Option<Duration> {
        self.last_request
    }

    pub(in crate::trial) fn response(&self) -> Response {
        self.response_timer.as_ref().map(|timer| timer.response(self.now)).unwrap_or_default()
    }

    pub(in crate::trial) fn writes_to(&self, device: DeviceRef) -> impl Iterator<Item = RequestShape> {
        self.writes.iter().filter(move |(to, _)| *to == device).map(|(_, shape)| *shape)
    }

    /// Empties [`Self::activity`], so that it holds only what happens from now on.
    pub(in crate::trial) fn start_observing(&mut self) {
        self.collect_events();
        self.activity = Activity::starting_at(self.timeline.end());
        self.traces.start_observing();
    }

    /// Takes each value that the master has put out or reported since [`Self::start_observing`] as a safe value.
    pub(in crate::trial) fn accept_as_safe(&mut self) {
        self.traces.accept_unexpected_as_safe();
        for (&output, changes) in &self.activity.output_changes {
            changes.iter().for_each(|change| self.outputs.add_safe_value(output, change.value));
        }
    }

    /// Waits for a condition, and tells whether it was met within the limit and before the COMMAND's end.
    pub(in crate::trial) async fn wait_until(
        &mut self,
        limit: Duration,
        is_met: impl Fn(&Self) -> bool,
    ) -> bool {
        self.collect_events();
        let end = self.now.saturating_add(limit);
        while !is_met(self) {
            if self.now >= end || self.command.exit_status().is_some() {
                return false;
            }
            self.next_poll().await;
        }
        true
    }

    /// Waits until the trial is polled again, and collects what has happened meanwhile.
    pub(in crate::trial) async fn next_poll(&mut self) {
        let mut has_waited = false;
        let wait_once = std::future::poll_fn(|_| {
            if std::mem::replace(&mut has_waited, true) { Poll::Ready(()) } else { Poll::Pending }
        });
        wait_once.await;
        self.collect_events();
    }

    pub(in crate::trial) fn collect_events(&mut self) {
        let collected = self.buses.with_each_bus(|parts| {
            (
                parts.bus.now(),
                parts.event_filter.as_mut().map(EventFilter::take_observations).unwrap_or_default(),
            )
        });
        let is_input_change =
            |(_, observation): &(_, _)| matches!(observation, Observation::InputChanged { .. });
        if collected.iter().any(|(_, observations)| observations.iter().any(is_input_change)) {
            self.follow_plant();
        }
        for (bus, (now, observations)) in collected.into_iter().enumerate() {
            self.now = self.now.max(self.buses.to_master_time(now));
            for (at, observation) in observations {
                self.record(bus, self.buses.to_master_time(at), observation);
            }
        }
        self.activity.most_connections = self.activity.most_connections.max(self.buses.open_connections());
        for (source, text) in self.transcript.read(self.now) {
            self.record_line(source, text);
        }
        if self.activity.output_at_wrong_value.is_none()
            && self.traces.iter().any(|(_, trace)| trace.wrong_value().is_some())
        {
            self.activity.output_at_wrong_value = Some(self.transcript.feed.last_lines());
        }
        // It collects events itself, and meanwhile an idle one stands in for it.
        let (mut unmet_rules, buses) = (std::mem::take(&mut self.unmet_rules), self.buses.clone());
        unmet_rules.update(self, &buses);
        self.unmet_rules = unmet_rules;
    }

    /// Notes the values that the plant has given the inputs, because the master may rightly show any of them.
    fn follow_plant(&mut self) {
        for input in self.inputs.iter_mut().filter(|input| !input.is_held && !input.has_failed) {
            input.widen_plant_range(input.reading(&self.buses).register);
        }
    }

    fn record_line(&mut self, source: usize, text: Arc<str>) {
        if let Some(timer) = &mut self.response_timer {
            for (name, value) in
                named_numbers_and_ids(&TextLine::new(Arc::clone(&text), Notation::Plain, None))
            {
                timer.record(hash_of((source, name)), value, self.now);
            }
        }
        self.traces.record_line(&self.inputs, source, text, self.now);
    }

    fn record(&mut self, bus: usize, at: Duration, observation: Observation) {
        let device_at = |index| DeviceRef { bus, index };
        match observation {
            Observation::Request(request) => {
                self.last_request = Some(at);
                self.bit_writes.record_request(request.shape);
                if let Some(index) = request.device {
                    self.polling.record((device_at(index), request.shape), &request, at);
                }
                if let Some(index) = request.device
                    && request.shape.is_write
                    && self.writes.len() < MAX_SHAPES
                {
                    self.writes.insert((device_at(index), request.shape));
                }
                self.activity.record_request(bus, at, request);
            }
            Observation::OutputWritten { device, point, before, value } => {
                let output = PointRef { device: device_at(device), id: point };
                self.outputs.add(output, before, at);
                self.bit_writes.record_write(output, before, value, &self.buses);
                if self.outputs.record(output, value, at, true) {
                    self.activity.record_output_change(self.timeline.record_output(output, value, at));
                }
                // For a trace, that is like a line with no number.
                if value == NO_VALUE {
                    return;
                }
                if let Some(timer) = &mut self.response_timer {
                    timer.record(hash_of(output), value, at);
                }
                let in_unit = || self.buses.point(output, |point| point.to_engineering(value));
                self.traces.record_output(&self.inputs, output, in_unit, at);
            }
            Observation::OutputChanged { device, point, value } => {
                self.outputs.record(PointRef { device: device_at(device), id: point }, value, at, false);
            }
            Observation::EepromWritten { device, point, request } => {
                let point = PointRef { device: device_at(device), id: point };
                self.eeprom_writes.record(point, request, at);
                self.activity.record_eeprom_write(point, at);
            }
            Observation::EarlyRequest => self.activity.last_early_request = Some(at),
            Observation::InputChanged { device, point, value } => {
                self.timeline.record_input(PointRef { device: device_at(device), id: point }, value, at);
            }
            Observation::WatchdogExpired(device) => {
                // One that expires while the master is still starting says nothing about its cycle.
                if self.polling.requests().any(|(to, _)| to == device_at(device)) {
                    self.activity.expired_watchdogs.insert(device_at(device));
                }
            }
        }
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        if self.has_filters {
            self.buses.with_each_bus(|parts| *parts.event_filter = None);
        }
    }
}
