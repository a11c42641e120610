//! The course of a trial: one case after another, and how each is decided.

use std::collections::BTreeSet;

use super::{
    Output, Scene, TrialOutcome, TrialResult, Trouble,
    attempt::{Attempt, Blow, Dealt},
    court::Court,
    lapse::Lapse,
};
use crate::{
    bus::{Excerpt, Level, Place},
    text::{list, show_duration},
};

/// How many of three attempts decide, where one is no proof.
const MAJORITY: u32 = 2;

/// Why the trial cannot go on.
type Abort = String;

/// How one case has turned out.
pub(super) struct Decision {
    outcome: TrialOutcome,
    message: String,
    traffic: Option<Excerpt>,
}

impl Decision {
    pub(super) fn skipped(reason: &str) -> Self {
        Self { outcome: TrialOutcome::Skipped, message: reason.into(), traffic: None }
    }
}

impl Court {
    pub(super) async fn sit(mut self) {
        let problem = self.hear_all().await.err();
        let mut report = self.report.lock();
        report.problem = report.problem.take().or(problem);
        if report.results.iter().all(|result| result.outcome == TrialOutcome::Skipped) {
            report
                .problem
                .get_or_insert("no trouble could be tried; choose devices that the master polls".into());
        }
    }

    async fn hear_all(&mut self) -> Result<(), Abort> {
        self.learn().await?;
        let devices = self.choose_devices();
        let troubles = BTreeSet::from_iter(self.terms.troubles.iter().copied().chain([Trouble::Silence]));
        self.docket =
            troubles.iter().flat_map(|trouble| devices.iter().map(|place| (*trouble, *place))).collect();
        let total = self.docket.len();
        self.report.lock().cases = total;
        let unbroken = self.rule_breaks().into_iter().map(|(_, breaks)| breaks == 0).collect::<Vec<_>>();
        self.begin_troubles();
        while let Some(&(trouble, place)) = self.docket.front() {
            let decision = match self.blows(trouble, place) {
                Ok(blows) => {
                    let title = format!("{} on {}", trouble.name(), self.id(place));
                    self.report.lock().current = Some(title.clone());
                    self.revive().await?;
                    let number = total + 1 - self.docket.len();
                    self.announce(Level::Info, &format!("{number}/{total} {title}"));
                    self.hear(trouble, place, &blows, &unbroken).await?
                }
                Err(reason) => Decision::skipped(reason),
            };
            if let (TrialOutcome::Failed, Some(line)) = (decision.outcome, decision.message.lines().next()) {
                self.announce(Level::Warning, &format!("failed: {line}"));
            }
            self.docket.pop_front();
            self.conclude(trouble, place, decision);
        }
        Ok(())
    }

    pub(super) fn conclude(&self, trouble: Trouble, place: Place, decision: Decision) {
        let Decision { outcome, message, traffic } = decision;
        let device = self.id(place);
        let mut report = self.report.lock();
        report.results.push(TrialResult {
            kind: trouble.name(),
            device,
            outcome,
            message,
            allowed: false,
            traffic,
        });
        report.current = None;
    }

    fn rule_breaks(&self) -> Vec<(String, u64)> {
        let of_bus = |scene: Scene<'_>| {
            scene.scenario.rule_breaks().map(|(name, breaks)| (name.into(), breaks)).collect()
        };
        self.on_each_bus::<Vec<_>>(of_bus).concat()
    }

    /// Decides one case. `unbroken` says which rules held while the master was undisturbed.
    async fn hear(
        &mut self,
        trouble: Trouble,
        place: Place,
        blows: &[Blow],
        unbroken: &[bool],
    ) -> Result<Decision, Abort> {
        let breaks = self.rule_breaks();
        let mut passes = Vec::new();
        for blow in blows {
            let Some(mut dealt) = self.deal_until_sure(trouble, place, blow).await? else { continue };
            let mut rules = self.rule_breaks().into_iter().zip(&breaks).zip(unbroken);
            let broken = rules.find(|((now, before), was_unbroken)| **was_unbroken && now.1 > before.1);
            if let (Some((((name, _), _), _)), Ok(_)) = (broken, &dealt.result) {
                dealt.result = Err(Lapse::RuleBroken(name));
            }
            if let Err(lapse) = &dealt.result {
                let message = format!(
                    "{}; {}\ncure: {}\nrepeat with: --trial={} --trial-devices={}",
                    dealt.happened,
                    self.tell(lapse, dealt.limit),
                    self.cure(lapse, trouble),
                    trouble.name(),
                    self.id(place)
                );
                return Ok(Decision { outcome: TrialOutcome::Failed, message, traffic: Some(dealt.traffic) });
            }
            passes.push(dealt);
        }
        Ok(self.sum_up(trouble, place, &passes))
    }

    fn sum_up(&self, trouble: Trouble, place: Place, passes: &[Dealt]) -> Decision {
        let Some(slowest) = passes.iter().filter_map(|dealt| dealt.result.as_ref().ok()).max() else {
            return Decision::skipped("it never struck, as the request that it was meant for did not come");
        };
        let own = || self.record.outputs.keys().filter(|output| output.0 == place);
        let unsteady = list(
            own().filter(|output| !self.habits.steady.contains_key(output)).map(|output| self.path(*output)),
        );
        let is_volatile =
            |output: &Output| self.device(place, |device| !device.map().point(output.1).persistent);
        if matches!(trouble, Trouble::PowerDip | Trouble::LostWrite)
            && !passes[0].has_dropped_outputs
            && unsteady.is_empty()
            && own().any(is_volatile)
        {
            let reason = "the outputs have their power-on values anyway; preset the inputs so that the master drives them";
            return Decision::skipped(reason);
        }
        let shown = if trouble == Trouble::SensorFault { passes } else { &passes[..1] };
        let mut message = shown.iter().map(|dealt| dealt.happened.as_str()).collect::<Vec<_>>().join("; ");
        if passes.len() > shown.len() {
            message += &format!(" (the first of {} times)", passes.len());
        }
        message += &format!("; the master recovered within {}", show_duration(*slowest));
        if !unsteady.is_empty() {
            message += &format!("; judged by rules alone, as not steady: {unsteady}");
        } else if self.habits.steady.is_empty() && trouble.forbids_strays() {
            message += "; it writes no steady output, so what it made of the reply was not seen";
        }
        Decision { outcome: TrialOutcome::Passed, message, traffic: None }
    }

    /// Repeats a blow until its result is no accident. Gives nothing if it never struck.
    async fn deal_until_sure(
        &mut self,
        trouble: Trouble,
        place: Place,
        blow: &Blow,
    ) -> Result<Option<Dealt>, Abort> {
        let (mut failure, mut passes, mut stalls, mut has_probed): (Option<Dealt>, _, _, _) =
            (None, 0, 0, false);
        loop {
            if let Err(abort) = self.revive().await {
                // A failure stands, and the trial ends at the next case.
                return failure.map(Some).ok_or(abort);
            }
            failure.take_if(|dealt| {
                let output = dealt.result.as_ref().err().and_then(Lapse::output);
                output.is_some_and(|output| !self.habits.steady.contains_key(&output))
            });
            let began = self.now;
            let mut dealt = match self.attempt(trouble, place, blow).await {
                Attempt::Missed => return Ok(None),
                Attempt::Stalled(lapse) => {
                    stalls += 1;
                    self.note_stall(&lapse, trouble, place, stalls)?;
                    continue;
                }
                Attempt::Dealt(dealt) => dealt,
            };
            if dealt.result.is_ok() {
                self.examine(trouble, place, blow, &mut dealt).await;
            }
            match (&dealt.result, blow) {
                (Ok(_), _) => {
                    passes += 1;
                    if failure.is_none() || passes == MAJORITY {
                        self.note_accident(failure, trouble, place);
                        return Ok(Some(dealt));
                    }
                }
                // A master may take a bad reply more seriously than one that is lost, and go safe sooner.
                (Err(Lapse::Unsafe { .. }), &Blow::Fault(_, aim)) if !has_probed => {
                    has_probed = true;
                    self.blind(place, aim).await;
                    self.take_as_safe();
                }
                (Err(lapse), _) if !lapse.is_doubtful(trouble, place) => return Ok(Some(dealt)),
                (Err(_), _) if failure.is_none() => failure = Some(dealt),
                (Err(lapse), _) => {
                    let Some(output) = lapse.output() else { return Ok(Some(dealt)) };
                    if self.stays_untroubled(output, began).await {
                        return Ok(Some(dealt));
                    }
                }
            }
        }
    }

    fn note_accident(&self, failure: Option<Dealt>, trouble: Trouble, place: Place) {
        if let Some(Dealt { result: Err(lapse), limit, .. }) = failure {
            let (trouble, device, seen) = (trouble.name(), self.id(place), self.tell(&lapse, limit));
            self.report
                .lock()
                .remarks
                .push(format!("in one of three tries of {trouble} on {device}, {seen}"));
        }
    }

    /// A master that ends of its own accord is merely started again.
    fn note_stall(
        &mut self,
        lapse: &Lapse,
        trouble: Trouble,
        place: Place,
        stalls: u32,
    ) -> Result<(), Abort> {
        self.is_master_down = true;
        let problem = format!(
            "before {} struck {}, {}; look in its own output for why",
            trouble.name(),
            self.id(place),
            self.tell(lapse, self.recovery_limit(Trouble::Busy))
        );
        if stalls > MAJORITY {
            return Err(problem);
        }
        if !lapse.is_doubtful(trouble, place) {
            self.report.lock().problem.get_or_insert(problem);
        }
        Ok(())
    }
}
