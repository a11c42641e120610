//! Finds numbers that are what another sign, half of a point or another byte order would give.
//!
//! One such number can be chance, and a clamped or held value stays the same. So a misreading must show in several
//! values of the input, as numbers that differ just as the wrong decoding says.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use super::{decoding::Decoding, fit::Fit, shown::Shown};
use crate::device::map::Point;

/// Numbers with no trace count as a misreading if chance would give them this seldom.
const CHANCE_LIMIT: f64 = 1e-9;

/// A point's registers, and the number that the master reported for them.
#[derive(Clone)]
pub(in crate::trial) struct Sample {
    pub(in crate::trial) words: Vec<u16>,
    pub(in crate::trial) reported: f64,
}

/// One value of the input during `range`.
pub(in crate::trial) struct Probe<'a> {
    pub(in crate::trial) words: &'a [u16],
    pub(in crate::trial) shown: &'a Shown,
}

pub(in crate::trial) struct Misreading {
    pub(in crate::trial) decoding: Decoding,
    /// The index of each probe in which it shows, with the number that was reported.
    pub(in crate::trial) evidence: Vec<(usize, f64)>,
}

/// Looks at one trace. `traced` are its samples from the tracing, and `reported` its value in each probe.
pub(in crate::trial) fn in_trace(
    point: &Point,
    traced: &[Sample],
    resolution: f64,
    probes: &[Probe<'_>],
    reported: &[Option<f64>],
) -> Option<Misreading> {
    let ys: Vec<_> = traced.iter().map(|sample| sample.reported).collect();
    let fit_of = |decoding: Decoding| {
        let xs: Vec<_> = traced.iter().map(|sample| decoding.apply(&sample.words)).collect();
        Fit::new(&xs, &ys, resolution)
    };
    let right = Decoding::right(point);
    let right_fit = fit_of(right)?;
    // Near the traced values, several decodings give the same line. The probes tell them apart.
    let mut candidates = Vec::new();
    for decoding in Decoding::all_wrong(point) {
        let Some(fit) = fit_of(decoding) else { continue };
        let mut explained = 0;
        let mut evidence = Vec::new();
        let mut only_wrong = Vec::new();
        for (index, (probe, reported)) in probes.iter().zip(reported).enumerate() {
            let (x, right_x) = (decoding.apply(probe.words), right.apply(probe.words));
            let Some(y) = reported.filter(|y| x.is_finite() && fit.explains(x, *y)) else { continue };
            explained += 1;
            if x != right_x {
                evidence.push((index, y));
            }
            if !right_fit.explains(right_x, y) {
                only_wrong.push((x, y));
            }
        }
        if !evidence.is_empty() && has_two_in_line(&fit, &only_wrong) {
            // Swapped words are nearly the low word times 65 536, but no master means that factor.
            candidates.push((Reverse((fit.is_usual, explained)), Misreading { decoding, evidence }));
        }
    }
    candidates.into_iter().min_by_key(|(rank, _)| *rank).map(|(_, misreading)| misreading)
}

/// Whether two different values lie on one line with the traced ones, more closely than the fit alone demands.
fn has_two_in_line(fit: &Fit, points: &[(f64, f64)]) -> bool {
    let base = fit.at(fit.center);
    let distant =
        || points.iter().map(|(x, y)| (x - fit.center, y - base)).filter(|(x, _)| x.abs() > 2.0 * fit.reach);
    distant().any(|(far_x, far_y)| {
        let nearer = distant().filter(|(x, y)| x.abs() <= far_x.abs() && *y != far_y);
        nearer
            .into_iter()
            .any(|(x, y)| (y - far_y / far_x * x).abs() <= 2.0 * fit.tolerance + y.abs() * 0.002)
    })
}

/// The factors by which masters scale a raw number.
fn usual_gains(point: &Point) -> Vec<f64> {
    let mut gains = Vec::new();
    for gain in (-3..=3).flat_map(|power| [1.0, point.scale].map(|scale| scale * 10f64.powi(power))) {
        if !gains.iter().any(|known: &f64| (known / gain - 1.0).abs() < 1e-9) {
            gains.push(gain);
        }
    }
    gains
}

/// Looks at all numbers. A float in the wrong order follows no line, so it has no trace.
pub(in crate::trial) fn in_any_number(point: &Point, probes: &[Probe<'_>]) -> Option<Misreading> {
    let right = Decoding::right(point);
    let gains = usual_gains(point);
    for decoding in Decoding::all_wrong(point) {
        for gain in &gains {
            // For each name: the evidence, and how likely it is by chance.
            let mut by_name = BTreeMap::<u64, (Vec<(usize, f64)>, f64)>::new();
            for (index, probe) in probes.iter().enumerate() {
                let x = decoding.apply(probe.words);
                let value = x * gain;
                // The high half of a large number, for one, is nearly the right number at another scale.
                let is_nearly_right =
                    |other: &f64| (right.apply(probe.words) * other / value - 1.0).abs() < 0.01;
                if value == 0.0 || gains.iter().any(is_nearly_right) {
                    continue;
                }
                for (number, name) in probe.shown.rounding(value).filter(|(number, _)| !number.is_hex) {
                    let (evidence, chance) = by_name.entry(*name).or_insert((Vec::new(), 1.0));
                    if evidence.iter().all(|(other, known)| *other != index && *known != number.value) {
                        let rivals =
                            probe.shown.near(value).iter().filter(|(_, other)| other == name).count();
                        let precision = (number.resolution / value.abs()).max(2e-6);
                        *chance *= (rivals as f64 * precision / 0.2).min(1.0);
                        evidence.push((index, number.value));
                    }
                }
            }
            let proven = by_name
                .into_values()
                .find(|(evidence, chance)| evidence.len() >= 3 && *chance < CHANCE_LIMIT);
            if let Some((evidence, _)) = proven {
                return Some(Misreading { decoding, evidence });
            }
        }
    }
    None
}

impl Misreading {
    fn probes<'a, 'b>(&self, probes: &'a [Probe<'b>]) -> impl Iterator<Item = &'a Probe<'b>> {
        self.evidence.iter().map(|(index, _)| &probes[*index])
    }

    /// Whether the master shows the right number too, as mbpoll does in `65529 (-7)`.
    pub(in crate::trial) fn has_right_number_beside(&self, point: &Point, probes: &[Probe<'_>]) -> bool {
        let right = Decoding::right(point);
        let is_shown = |probe: &Probe<'_>, value: f64| {
            probe
                .shown
                .rounding(value)
                .any(|(number, _)| value.abs() >= 5.0 * number.resolution || number.value == value)
        };
        let always_shows = |convert: &dyn Fn(f64) -> f64| {
            self.probes(probes).all(|probe| is_shown(probe, convert(right.apply(probe.words))))
        };
        always_shows(&|raw| point.to_engineering(raw))
            || usual_gains(point).into_iter().any(|gain| always_shows(&|raw| raw * gain))
    }

    /// Whether the numbers stand in a list of all `count` registers of the reply, in which the point is at `offset`.
    pub(in crate::trial) fn is_in_register_list(
        &self,
        probes: &[Probe<'_>],
        count: usize,
        offset: usize,
    ) -> bool {
        self.probes(probes).all(|probe| probe.shown.has_list(count, offset, probe.words))
    }

    /// Whether each register of a wide point is shown as it is.
    pub(in crate::trial) fn has_all_registers_shown(&self, point: &Point, probes: &[Probe<'_>]) -> bool {
        let is_shown = |register: usize| {
            let names = self.probes(probes).map(|probe| probe.shown.names_of_register(probe.words[register]));
            let always: BTreeSet<_> = names.reduce(|a, b| &a & &b).unwrap_or_default();
            let is_constant = probes.iter().all(|probe| probe.words[register] == probes[0].words[register]);
            // The fixed numbers of `channel/1`, `channel/2` and so on would otherwise pass for small high words.
            let changes = |name| {
                probes.iter().any(|probe| probe.shown.values_of(name) != probes[0].shown.values_of(name))
            };
            always.into_iter().any(|name| is_constant || changes(name))
        };
        point.width() > 1 && (0..point.width()).all(is_shown)
    }

    /// Whether the output of this name holds a copy of the point's only register.
    pub(in crate::trial) fn is_copied_to(&self, output: u64, probes: &[Probe<'_>]) -> bool {
        self.probes(probes).all(
            |probe| matches!(probe.words, [word] if probe.shown.names_of_register(*word).contains(&output)),
        )
    }

    /// Whether each wrong number is simply one of the point's registers.
    pub(in crate::trial) fn is_register_as_it_is(&self, point: &Point, probes: &[Probe<'_>]) -> bool {
        self.decoding.is_raw(point)
            && self.evidence.iter().all(|(index, value)| self.decoding.apply(probes[*index].words) == *value)
    }
}

/// Whether the master shows the registers of a wide point one by one, and never the number that they make.
pub(in crate::trial) fn shows_only_registers(point: &Point, probes: &[Probe<'_>]) -> bool {
    let evidence = (0..probes.len()).map(|index| (index, 0.0)).collect();
    let everywhere = Misreading { decoding: Decoding::right(point), evidence };
    everywhere.has_all_registers_shown(point, probes) && !everywhere.has_right_number_beside(point, probes)
}
