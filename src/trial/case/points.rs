//! Chooses the operating points of a case: as few as let every mistake show.

use std::cmp::Reverse;

use super::{coverage::CheckedBy, trouble::Trouble};
use crate::{
    bus::DeviceRef,
    trial::{
        context::TrialContext,
        model::operating_point::OutputValues,
        observe::outputs::Output,
        point_ref::PointRef,
        steps::{
            operating_point::{self, AS_FOUND},
            probe,
        },
    },
};

pub(super) fn choose<T: Trouble>(trial: &TrialContext, device: DeviceRef) -> Vec<usize> {
    let points = &trial.model.operating_points;
    let changes_at = |index: &usize| {
        let differs = |(output, own): &(_, &OutputValues)| {
            points[AS_FOUND].outputs.get(*output).map(|it| it.steady) != Some(own.steady)
        };
        points[*index].outputs.iter().filter(differs).count()
    };
    // One that differs much is likely to serve several outputs.
    let mut candidates = Vec::from_iter(1..points.len());
    candidates.sort_by_key(|index| Reverse(changes_at(index)));
    let mut chosen = vec![AS_FOUND];
    // Adds points until an output has so many different values that count.
    let mut cover = |output: PointRef, count: usize, counts: &dyn Fn(f64) -> bool| {
        let value_at =
            |index: usize| points.get(index)?.outputs.get(&output)?.steady.filter(|it| counts(*it));
        for &index in &candidates {
            let mut seen = Vec::from_iter(chosen.iter().filter_map(|index| value_at(*index)));
            seen.dedup();
            if seen.len() < count && value_at(index).is_some_and(|value| !seen.contains(&value)) {
                chosen.push(index);
            }
        }
    };
    if T::DROPS_OUTPUTS {
        for (point, output) in trial.monitor.outputs.of_device(device) {
            cover(point, 1, &|value| output.is_active_at(value));
        }
    }
    if T::SHOWS_FAILURE_STATE {
        trial.model.logic.reactions_to(device).for_each(|reaction| cover(reaction.output, 2, &|_| true));
    }
    if let Some(reaction) = probe::reaction(trial, device).filter(|_| !trial.has_trace(device)) {
        match T::CHECKED_BY {
            CheckedBy::WrongReply => cover(reaction.output, 2, &|_| true),
            CheckedBy::Range => {}
            _ => cover(reaction.output, 1, &|_| true),
        }
    }
    let has_only_outputs = trial.model.logic.reactions_to(device).next().is_none()
        && points.first().is_some_and(|point| point.traces.is_empty());
    let is_active_at = |index: usize, point: PointRef, output: &Output| {
        points[index]
            .outputs
            .get(&point)
            .and_then(|it| it.steady)
            .is_some_and(|value| output.is_active_at(value))
    };
    let is_covered_elsewhere = |(point, output): (PointRef, &Output)| {
        !is_active_at(AS_FOUND, point, output)
            || chosen[1..].iter().any(|index| is_active_at(*index, point, output))
    };
    // An output that the survey has never seen change is judged only where the master was found.
    let is_steady_at = |index: usize, output: &PointRef| {
        points[index].outputs.get(output).is_some_and(|it| it.steady.is_some())
    };
    let is_judged_only_as_found = |output: &PointRef| {
        is_steady_at(AS_FOUND, output) && chosen[1..].iter().all(|index| !is_steady_at(*index, output))
    };
    let needs_as_found = chosen.len() > 1 && points[AS_FOUND].outputs.keys().any(is_judged_only_as_found);
    if chosen.len() > 1
        && !needs_as_found
        && has_only_outputs
        && trial.monitor.outputs.of_device(device).all(is_covered_elsewhere)
    {
        chosen.remove(0);
    }
    // An output that is seen to react to a failure is not waited for again, and it is seldom in its failure state
    // where the master was found. One that gets stuck where it is not judged stays so until a restart.
    let begins_as_found = T::SHOWS_FAILURE_STATE || (needs_as_found && !trial.command.exists());
    // To begin where the master stands saves a move.
    let first = if begins_as_found { AS_FOUND } else { operating_point::present(trial) };
    chosen.sort_by_key(|index| *index != first);
    chosen
}
