//! Splits a rule into the ways in which it can be broken, to find the situation that it is about.
//!
//! `never = "cold && !pump"` and `always = "!cold || pump"` both have one way, with the parts `cold` and `!pump`.
//! Its situation is made of the parts that name no output.

use std::collections::BTreeSet;

use crate::{
    device::Time,
    expr::{Expr, Op},
};

/// One bit for each part.
type PartSet = u64;
/// Beyond this many combinations of parts, a situation may go unnoticed.
const MAX_SEEN: usize = 256;

struct Part {
    expr: Expr,
    /// The value with which it helps to break the rule.
    breaks_at: bool,
    /// Indexes of the formula's points.
    points: BTreeSet<usize>,
    way: usize,
    met_since: Option<Time>,
}

/// One way to break a rule: all of its parts are met.
pub(super) struct Way {
    pub(super) points: BTreeSet<usize>,
    /// The points that its situation depends on.
    pub(super) situation_points: BTreeSet<usize>,
    /// The rule has held at some time in that situation.
    pub(super) has_arisen: bool,
    /// Since when the situation has stood, if the rule is broken in this way now.
    pub(super) broken_in_situation_since: Option<Time>,
}

pub(super) struct RuleParts {
    parts: Vec<Part>,
    /// The parts that have been met together while the rule held. Which of them name outputs may show only later.
    seen: Vec<PartSet>,
}

/// Lists the operands of `&&` or of `||`, through any `!`, each with the value that it needs.
fn flatten<'a>(expr: &'a Expr, value: bool, needs_all: bool, found: &mut Vec<(&'a Expr, bool)>) {
    let joins = if needs_all == value { Op::All } else { Op::Any };
    match expr {
        Expr::Call(Op::Not, operands) => flatten(&operands[0], !value, needs_all, found),
        Expr::Call(op, operands) if *op == joins => {
            operands.iter().for_each(|operand| flatten(operand, value, needs_all, found));
        }
        _ => found.push((expr, value)),
    }
}

fn points_of(expr: &Expr) -> BTreeSet<usize> {
    match expr {
        Expr::Input(index) => [*index].into(),
        Expr::Call(_, operands) => operands.iter().flat_map(points_of).collect(),
        _ => BTreeSet::new(),
    }
}

impl RuleParts {
    /// The rule is broken while `expr` has the value `breaks_at`.
    pub(super) fn new(expr: &Expr, breaks_at: bool) -> Self {
        let part = |way, (expr, breaks_at): (&Expr, bool)| Part {
            expr: expr.clone(),
            breaks_at,
            points: points_of(expr),
            way,
            met_since: None,
        };
        let (mut ways, mut parts) = (Vec::new(), Vec::new());
        flatten(expr, breaks_at, false, &mut ways);
        for (way, (expr, value)) in ways.into_iter().enumerate() {
            let mut operands = Vec::new();
            flatten(expr, value, true, &mut operands);
            parts.extend(operands.into_iter().map(|operand| part(way, operand)));
        }
        if parts.len() > PartSet::BITS as usize {
            parts = vec![part(0, (expr, breaks_at))];
        }
        Self { parts, seen: Vec::new() }
    }

    /// `has_held` is whether the rule holds now, and that counts.
    pub(super) fn update(&mut self, value_of: impl Fn(&Expr) -> Option<bool>, has_held: bool, now: Time) {
        let mut met: PartSet = 0;
        for (index, part) in self.parts.iter_mut().enumerate() {
            let is_met = value_of(&part.expr) == Some(part.breaks_at);
            part.met_since = is_met.then(|| part.met_since.unwrap_or(now));
            met |= PartSet::from(is_met) << index;
        }
        if has_held && !self.has_seen(met) && self.seen.len() < MAX_SEEN {
            self.seen.retain(|earlier| earlier & !met != 0);
            self.seen.push(met);
        }
    }

    fn has_seen(&self, parts: PartSet) -> bool {
        self.seen.iter().any(|seen| parts & !seen == 0)
    }

    /// `outputs` are indexes of the formula's points.
    pub(super) fn ways(&self, outputs: &BTreeSet<usize>) -> Vec<Way> {
        let numbered = Vec::from_iter(self.parts.iter().enumerate());
        let way = |parts: &[(usize, &Part)]| {
            let points = BTreeSet::from_iter(parts.iter().flat_map(|(_, part)| &part.points).copied());
            // With no output to answer them, the inputs are the rule itself. Only `time` can then limit it.
            let has_output = !points.is_disjoint(outputs);
            let is_situation = |part: &Part| {
                if has_output {
                    part.points.is_disjoint(outputs)
                } else {
                    part.points.is_empty() && !points.is_empty()
                }
            };
            let situation = || parts.iter().filter(|(_, part)| is_situation(part));
            let is_broken = parts.iter().all(|(_, part)| part.met_since.is_some());
            let since = situation().filter_map(|(_, part)| part.met_since).max().unwrap_or_default();
            Way {
                situation_points: situation().flat_map(|(_, part)| &part.points).copied().collect(),
                has_arisen: self.has_seen(situation().map(|(index, _)| 1 << index).sum()),
                broken_in_situation_since: is_broken.then_some(since),
                points,
            }
        };
        numbered.chunk_by(|a, b| a.1.way == b.1.way).map(way).collect()
    }
}
