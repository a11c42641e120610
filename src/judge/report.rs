//! Turns the mistakes on one bus into the findings of a verdict.

use std::collections::BTreeSet;

use super::{
    checks::rank,
    finding::Finding,
    mistakes::{Mistakes, Subject},
    policy::Policy,
    verdict::Verdict,
};
use crate::{bus::Bus, text::seconds};

pub(super) fn add_findings(mistakes: &Mistakes, bus: &Bus, policy: &Policy, verdict: &mut Verdict) {
    // The kinds come from the mistakes themselves, so that one that is missing from `KINDS` is still reported.
    let kinds: BTreeSet<_> = mistakes.iter().map(|(kind, ..)| (rank(kind), kind)).collect();
    for (_, kind) in kinds {
        let of_kind = mistakes.iter().filter(|(own, ..)| *own == kind);
        let of_kind: Vec<_> = of_kind.map(|(_, subject, mistake)| (subject, mistake)).collect();
        // All absent addresses share one finding. Otherwise a single scan would add hundreds.
        for group in of_kind.chunk_by(|a, b| a.0.address().is_some() && b.0.address().is_some()) {
            let Some(&(subject, first)) = group.iter().min_by_key(|(_, mistake)| mistake.first_at) else {
                continue;
            };
            let finding = Finding {
                kind: kind.name,
                bus: bus.name.to_string(),
                device: match subject {
                    Subject::Device(index) => Some(bus.device(index).identity.id.clone()),
                    _ => None,
                },
                addresses: group.iter().filter_map(|(subject, _)| subject.address()).collect(),
                count: group.iter().map(|(_, mistake)| mistake.count).sum(),
                first_at: seconds(first.first_at),
                example: first.explanation.example.clone(),
                cure: first.explanation.cure.clone(),
                allowed: false,
                traffic: first.traffic.clone(),
            };
            verdict.add(finding, kind.level, policy);
        }
    }
}
