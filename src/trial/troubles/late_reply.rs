//! `late-reply`: one reply is held until the next request, and then sent in one piece with the reply to that one.
//!
//! The master must recover, and get back in step with the replies. An RTU reply does not say which request it
//! answers, so a wrong value that passes by itself is only advice.

use std::time::Duration;

use crate::{
    bus::{DeviceRef, FaultEffect},
    trial::{
        case::{
            attempt::AttemptResult,
            coverage::CheckedBy,
            timing::ExtraTime,
            trouble::{Cure, SkipReason, Trouble},
        },
        context::TrialContext,
        report::reporter::AdviceKind,
        steps::{
            bad_reply, follow, in_step, mix_up,
            request_fault::{self, RequestFault},
        },
    },
};

const ADVICE: AdviceKind = AdviceKind {
    name: LateReply::NAME,
    cure: "after a timeout, ask again for the same data or distrust the next reply, because RTU replies do not say \
           which request they answer; in a PLC or a finished program, raise the timeout or enable one retry",
};

pub(super) struct LateReply;

impl Trouble for LateReply {
    const NAME: &str = "late-reply";
    const CURE: Cure = Cure {
        code: "empty the input before each request; on Modbus TCP, skip replies with another transaction id",
        settings: "raise the timeout well above the slowest device's reply time, and enable flushing or reopening the port after a timeout",
    };
    const INCLUDES: &[&str] = &["noise"];
    const ADVICE: &[AdviceKind] = &[ADVICE];
    const CHECKED_BY: CheckedBy = CheckedBy::WrongReply;

    type Variant = RequestFault;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<RequestFault>, SkipReason> {
        let targets = request_fault::targets(trial, device)?;
        Ok(request_fault::on_each(&targets, FaultEffect::LateReply))
    }

    fn expected_time(trial: &TrialContext, _: DeviceRef) -> Duration {
        trial.timing().expected_time(6, 2)
    }

    async fn attempt(trial: &mut TrialContext, &fault: &RequestFault) -> AttemptResult {
        let describe = |request: &str| format!("the reply to {request} came only after the next request");
        let mut attempt = fault.inject(trial, ExtraTime::None, describe).await?;
        follow::check(trial, &mut attempt).await;
        let wrong = bad_reply::wrong_values(trial);
        let mut mix_up = wrong
            .first()
            .filter(|_| attempt.has_passed())
            .map(|wrong| wrong.describe(&trial.buses, attempt.limit));
        in_step::check(trial, fault, &mut attempt).await;
        let device = fault.target.device;
        if attempt.has_passed() && mix_up.is_none() && !trial.reporter.has_advised(&ADVICE, device) {
            match mix_up::find_hidden(trial, fault.target).await {
                Ok(found) => mix_up = found,
                Err(failure) => {
                    attempt.description += ", and again later";
                    attempt.result = Err(failure);
                }
            }
        }
        if let Some(mix_up) = mix_up.filter(|_| attempt.has_passed()) {
            trial.reporter.advise(
                &ADVICE,
                device,
                format!("{}; {mix_up}", attempt.description),
                &attempt.traffic,
            );
        }
        Ok(attempt)
    }
}
