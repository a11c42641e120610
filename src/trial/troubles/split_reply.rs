//! `split-reply`: one reply comes in two parts, as two TCP segments or with the pause of a USB adapter.
//!
//! The master must recover, put out and report only the right values or safe ones, and stay in step with the replies.
//! On RTU it may drop that reply, or mark its values as bad.

use std::time::Duration;

use crate::{
    bus::{DeviceRef, FaultEffect, LinkKind},
    trial::{
        case::{
            attempt::AttemptResult,
            failure::{Failure, ReportedValue},
            trouble::{Cure, SkipReason, Trouble},
        },
        context::TrialContext,
        model::baseline::TargetRequest,
        steps::{
            bad_reply, in_step,
            request_fault::{self, RequestFault},
        },
    },
};

/// The default latency timer of FTDI's adapters.
const USB_PAUSE: Duration = Duration::from_millis(16);
const LONGEST_NETWORK_PAUSE: Duration = Duration::from_millis(50);
/// In real time. After a shorter one, the master would find both parts waiting.
const SHORTEST_PAUSE: Duration = Duration::from_millis(2);
/// Places in a Modbus TCP reply: before the length in its header, and inside its first register.
const IN_HEADER: usize = 3;
const IN_DATA: usize = 10;

pub(super) struct SplitReply;

impl Trouble for SplitReply {
    const NAME: &str = "split-reply";
    const CURE: Cure = Cure {
        code: "keep reading until the reply has its whole length, because one read may give only a part",
        settings: "raise the timeout between two bytes, and use a value only while its status is good",
    };
    const INCLUDES: &[&str] = &["corrupt", "noise", "truncate"];

    type Variant = RequestFault;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<RequestFault>, SkipReason> {
        let mut targets = request_fault::targets(trial, device)?;
        targets.retain(|target| target.link != LinkKind::Other);
        let first = *targets.first().ok_or("the master is on no link, so each reply comes in one piece")?;
        let split =
            |target, bytes| RequestFault { target, effect: FaultEffect::Split(pause(trial, target), bytes) };
        let mut variants = Vec::new();
        for target in targets {
            variants.push(split(target, (target.link == LinkKind::Gateway).then_some(IN_DATA)));
        }
        if first.link == LinkKind::Gateway {
            variants.push(split(first, Some(IN_HEADER)));
        }
        Ok(variants)
    }

    fn expected_time(trial: &TrialContext, _: DeviceRef) -> Duration {
        trial.timing().expected_time(6, 1)
    }

    async fn attempt(trial: &mut TrialContext, &fault: &RequestFault) -> AttemptResult {
        let describe = |request: &str| format!("the reply to {request} came in two parts");
        let mut attempt = bad_reply::inject(trial, fault, describe).await?;
        if attempt.has_passed()
            && fault.target.link == LinkKind::Gateway
            && let Some(value) = marked_value(trial)
        {
            attempt.result = Err(Failure::WrongValue(value));
        }
        in_step::check(trial, fault, &mut attempt).await;
        Ok(attempt)
    }
}

/// Two segments are a good Modbus TCP reply, so unusual words beside a wrong value do not excuse it.
fn marked_value(trial: &TrialContext) -> Option<ReportedValue> {
    trial.monitor.traces.iter().find_map(|(id, trace)| {
        let value = trace.reported.marked.filter(|value| !trace.is_safe(*value))?;
        trial.reported_value(id, Some(value))
    })
}

/// On a network it is as long as the master's timeout easily allows, so that a busy master still sees two parts.
fn pause(trial: &TrialContext, target: TargetRequest) -> Duration {
    let mut pause = USB_PAUSE;
    if target.link.is_network() {
        let timeout = trial.timing().timeout_of(target).unwrap_or_default().saturating_sub(target.pause);
        pause = (timeout / 4).clamp(USB_PAUSE, LONGEST_NETWORK_PAUSE);
    }
    pause.max(trial.model.baseline.fast_forward.to_master_time(SHORTEST_PAUSE))
}
