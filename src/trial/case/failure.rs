//! The ways in which a master fails a trouble, and their words.

use std::time::Duration;

use crate::{
    bus::DeviceRef,
    text::show_duration,
    trial::{
        bench::buses::Buses, observe::request_shape::RequestShape, point_ref::PointRef,
        trace::followed::TraceId,
    },
};

/// The `mistake` of a [`Failure::Misread`] that no data type mends.
pub(in crate::trial) const FIXED_SCALE_FACTOR: &str = "its scale factor is taken as fixed";

/// What the master showed in a trace.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::trial) struct ReportedValue {
    pub(in crate::trial) trace: TraceId,
    /// The input and its value, in words.
    pub(in crate::trial) input: String,
    pub(in crate::trial) label: String,
    pub(in crate::trial) reported: Option<f64>,
}

/// What a failure rests on. The trial may find later that this is no fair measure.
#[derive(Clone, Copy)]
pub(in crate::trial) enum Evidence {
    Output(PointRef),
    Trace(TraceId),
}

/// Tiny and huge numbers get an exponent.
pub(in crate::trial) fn show_number(number: f64) -> String {
    if number == 0.0 || (1e-6..1e16).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}

/// The values of outputs are raw.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::trial) enum Failure {
    Exited(u8),
    PolledNothing,
    NotPolled(DeviceRef),
    NotRead(DeviceRef, RequestShape),
    NotRestored {
        output: PointRef,
        value: f64,
        steady: f64,
        is_set_by_master: bool,
    },
    /// An output got a value that is neither its steady one nor a safe one.
    WrongOutput {
        output: PointRef,
        value: f64,
        steady: f64,
    },
    /// A trace showed a value that is neither its input's nor a safe one.
    WrongValue(ReportedValue),
    /// A trace did not show a move of its input.
    NotFollowed(ReportedValue),
    /// An output no longer changed when its input went to this raw value, across a limit.
    NotSwitched {
        input: PointRef,
        value: f64,
        output: PointRef,
    },
    /// It decodes the registers of the input at `path` in a wrong way.
    Misread {
        path: String,
        label: Option<String>,
        /// The kind of mistake, in a few words.
        mistake: &'static str,
        cure: String,
    },
    /// It takes an earlier reply for the one to its request.
    OutOfStep,
    WatchdogExpired(DeviceRef),
    /// It stopped polling this device while another one was dead.
    NeighbourNotPolled(DeviceRef),
    ConnectionsPiledUp {
        open: usize,
        usual: usize,
    },
    /// Its memory or its open files keep growing. The amounts are in words.
    Leak {
        resource: &'static str,
        from: String,
        to: String,
    },
    RuleBroken(String),
}

impl Failure {
    /// Whether the master might have done this with no trouble at all, so that once is no proof.
    /// `dropped` is the device whose outputs the trouble has taken away, if there is one.
    pub(in crate::trial) fn is_doubtful(&self, dropped: Option<DeviceRef>) -> bool {
        match *self {
            Self::Exited(status) => status == 0,
            Self::NotRestored { output, is_set_by_master, .. } => {
                is_set_by_master || dropped != Some(output.device)
            }
            Self::NotRead(..) | Self::WrongOutput { .. } | Self::OutOfStep => true,
            Self::WrongValue(_) | Self::NotFollowed(_) | Self::NotSwitched { .. } => true,
            Self::Misread { .. } | Self::NeighbourNotPolled(_) | Self::ConnectionsPiledUp { .. } => false,
            Self::Leak { .. } => false,
            Self::PolledNothing | Self::NotPolled(_) | Self::WatchdogExpired(_) | Self::RuleBroken(_) => {
                false
            }
        }
    }

    /// Whether a reply that rbsim sent too late could have caused it.
    pub(in crate::trial) fn may_rest_on_lost_time(&self) -> bool {
        !matches!(self, Self::Misread { .. } | Self::Leak { .. })
    }

    pub(in crate::trial) fn evidence(&self) -> Option<Evidence> {
        match self {
            Self::NotRestored { output, .. }
            | Self::WrongOutput { output, .. }
            | Self::NotSwitched { output, .. } => Some(Evidence::Output(*output)),
            Self::WrongValue(value) | Self::NotFollowed(value) => Some(Evidence::Trace(value.trace)),
            _ => None,
        }
    }

    /// What the master did, when it had `limit` to recover.
    pub(in crate::trial) fn describe(&self, buses: &Buses, limit: Duration) -> String {
        let limit = show_duration(Duration::from_millis(limit.as_millis() as u64 / 100 * 100));
        match *self {
            Self::Exited(status) => format!("the master exited with status {status}"),
            Self::PolledNothing => format!("no request reached a device for {limit}"),
            Self::NotPolled(device) => {
                format!("the master did not go back to polling {} within {limit}", buses.id(device))
            }
            Self::NotRead(device, shape) => format!(
                "the master did not read {} with function {:02}{} again within {limit}",
                buses.id(device),
                shape.function,
                shape.addresses().map_or(String::new(), |span| format!(" from address {}", span.start))
            ),
            Self::NotRestored { output, value, steady, is_set_by_master } => format!(
                "after {limit}, {} was {} and not {}: the master {}",
                buses.path(output),
                buses.show_value(output, value),
                buses.show_value(output, steady),
                if is_set_by_master { "kept it there" } else { "did not write it again" }
            ),
            Self::WrongOutput { output, value, steady } => format!(
                "the master set {} to {}, which is neither its steady {} nor a safe value",
                buses.path(output),
                buses.show_value(output, value),
                buses.show_value(output, steady)
            ),
            Self::WrongValue(ReportedValue { ref input, ref label, reported, .. }) => {
                format!(
                    "{input}, but the master reported {} at `{label}`",
                    reported.map(show_number).unwrap_or_default()
                )
            }
            Self::NotFollowed(ReportedValue { ref input, ref label, reported, .. }) => {
                let shown = reported.map_or("nothing".into(), show_number);
                format!("afterwards {input} for {limit}, but the master reported {shown} at `{label}`")
            }
            Self::NotSwitched { input, value, output } => format!(
                "afterwards {} was {} for {limit}, but the master no longer changed {}",
                buses.path(input),
                buses.show_value(input, value),
                buses.path(output)
            ),
            Self::Misread { ref path, label: Some(ref label), .. } => {
                format!("the master misreads {path} at `{label}`")
            }
            Self::Misread { ref path, .. } => format!("the master misreads {path}"),
            Self::OutOfStep => {
                format!("after {limit}, the master still took old bytes for the reply to each request")
            }
            Self::WatchdogExpired(device) => {
                format!("the master let the watchdog of {} expire meanwhile", buses.id(device))
            }
            Self::NeighbourNotPolled(device) => {
                format!("the master stopped polling {} meanwhile", buses.id(device))
            }
            Self::ConnectionsPiledUp { open, usual } => {
                format!("after some such troubles, the master had {open} connections open instead of {usual}")
            }
            Self::Leak { resource, ref from, ref to } => {
                format!("after a warm-up, its {resource} grew steadily from {from} to {to}")
            }
            Self::RuleBroken(ref name) => format!("the rule `{name}` was broken"),
        }
    }
}
