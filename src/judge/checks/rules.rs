//! Names the profile's rules that a run has not put to the test.

use crate::{
    bus::{Bus, Excerpt},
    judge::{Finding, Policy, RunSummary, Verdict, kind::Kind},
    scenario::Scenario,
    text::{list, seconds},
};

pub(super) const UNEXERCISED_RULE: Kind = Kind::advice("unexercised-rule");

impl Verdict {
    pub(crate) fn add_scenario(&mut self, scenario: &Scenario, bus: &Bus, run: &RunSummary, policy: &Policy) {
        self.expectations.extend(scenario.expectations(bus));
        let names = Vec::from_iter(scenario.unexercised_rules(bus).map(|name| format!("`{name}`")));
        let is_too_early = run.last_request.is_none() && !run.is_closing;
        if names.is_empty() || is_too_early {
            return;
        }
        let advice = Finding {
            kind: UNEXERCISED_RULE.name,
            bus: bus.name.to_string(),
            device: None,
            addresses: Vec::new(),
            count: names.len() as u64,
            first_at: seconds(bus.now()),
            example: format!("nothing has put {} to the test", list(names)),
            cure: "bring about the situation that the rule is about, with --set, a step or a test plan"
                .into(),
            allowed: false,
            traffic: Excerpt::around(bus.now()),
        };
        self.add(advice, UNEXERCISED_RULE.level, policy);
    }
}
