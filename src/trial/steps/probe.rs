//! Takes one input of a device across a limit, to see that the output still switches, and that one reply is enough.

use std::time::Duration;

use super::{
    move_inputs::{self, Movement},
    operating_point,
};
use crate::{
    bus::{DeviceRef, WrongData},
    trial::{
        case::{failure::Failure, timing::ExtraTime},
        context::TrialContext,
        model::{
            baseline::TargetRequest,
            logic::{Reaction, Side},
            read_inputs::ReadInputs,
        },
        observe::monitor::Monitor,
        point_ref::PointRef,
    },
};

/// The reaction by which a device is checked: one of the quickest.
pub(in crate::trial) fn reaction(trial: &TrialContext, device: DeviceRef) -> Option<Reaction> {
    let logic = &trial.model.logic;
    let causes = |output: PointRef| logic.reactions.iter().filter(|it| it.output == output).count();
    let usable = logic
        .reactions_to(device)
        .filter(|it| it.sides.is_some() && !trial.settings.ignored.contains(&it.output));
    usable.min_by_key(|reaction| (reaction.delay, causes(reaction.output))).copied()
}

/// That reaction with the side on which its output is not. There is none while the output is not at rest.
fn other_side(trial: &TrialContext, device: DeviceRef) -> Option<(Reaction, Side)> {
    let reaction = reaction(trial, device)?;
    let value = trial.monitor.outputs.get(reaction.output).filter(|output| output.is_at_rest())?.value;
    let distance = |side: &Side| (side.output - value).abs();
    let side = reaction.sides?.into_iter().max_by(|a, b| distance(a).total_cmp(&distance(b)))?;
    Some((reaction, side))
}

/// Puts the input on the other side until `is_over`, and back. Gives the value that the output has gone to.
async fn cross(
    trial: &mut TrialContext,
    (reaction, side): (Reaction, Side),
    is_over: impl Fn(&Monitor) -> bool,
) -> Option<f64> {
    trial.monitor.collect_events();
    // The callers look at what the trouble did to the outputs, and not at what this move does.
    let output_changes = std::mem::take(&mut trial.monitor.activity.output_changes);
    let plant_ranges = Vec::from_iter(trial.monitor.inputs.iter().map(|input| input.plant_range));
    let limit = trial.recovery_limit(ExtraTime::None) + reaction.delay;
    let mut movement = Movement::new(trial);
    movement.hold.set(&[(reaction.input, side.input)]);
    trial.monitor.collect_events();
    trial.monitor.activity.forget_requests();
    trial.monitor.wait_until(limit, is_over).await;
    movement.hold.release();
    trial.monitor.wait_until(trial.model.baseline.settling_time() * 3 / 2, |_| false).await;
    let limit = limit + trial.model.logic.longest_delay(reaction.input.device);
    move_inputs::finish(trial, movement, limit).await;

    trial.monitor.inputs.iter_mut().zip(plant_ranges).for_each(|(input, range)| input.plant_range = range);
    let own_changes = std::mem::replace(&mut trial.monitor.activity.output_changes, output_changes);
    own_changes.get(&reaction.output).map(|changes| changes[0].value)
}

/// Whether the undisturbed master switches the output at the present operating point. Another input may hold it there.
pub(in crate::trial) async fn can_switch(trial: &mut TrialContext, device: DeviceRef) -> bool {
    let key = (device, operating_point::present(trial));
    if !trial.history.switching.contains_key(&key) {
        let Some((reaction, side)) = other_side(trial, device) else { return false };
        let has_switched =
            cross(trial, (reaction, side), |monitor| !monitor.outputs.is_at_rest(reaction.output)).await;
        trial.history.switching.insert(key, has_switched.is_some());
    }
    trial.history.switching[&key]
}

/// Checks that a device's input still switches its output. It tells whether that could be tried.
pub(in crate::trial) async fn check_switch(
    trial: &mut TrialContext,
    device: DeviceRef,
) -> Result<bool, Failure> {
    // An output that waits for its timer may hold the others.
    let is_waiting = trial.monitor.outputs.steady().any(|(_, output)| !output.is_at_rest());
    let Some((reaction, side)) = other_side(trial, device).filter(|_| !is_waiting) else { return Ok(false) };
    if cross(trial, (reaction, side), |monitor| !monitor.outputs.is_at_rest(reaction.output)).await.is_some()
    {
        return Ok(true);
    }
    trial.mark_down();
    let failure = Failure::NotSwitched { input: reaction.input, value: side.input, output: reaction.output };
    Err(trial.command.exit_status().map_or(failure, Failure::Exited))
}

/// Notes whether one wrong reply would show at the present operating point.
pub(in crate::trial) async fn measure_one_reply(trial: &mut TrialContext, device: DeviceRef) {
    let key = (device, operating_point::present(trial));
    if trial.history.reply_effects.get(&key).is_none_or(Option::is_none) {
        let effect = effect_of_one_reply(trial, device).await;
        trial.history.reply_effects.insert(key, effect);
    }
}

/// The value to which one single reply from the other side sends the output, if that is enough for the master.
async fn effect_of_one_reply(trial: &mut TrialContext, device: DeviceRef) -> Option<f64> {
    let (reaction, side) =
        other_side(trial, device).filter(|(reaction, _)| reaction.delay == Duration::ZERO)?;
    let reads = ReadInputs::default().reads_of(reaction.input, &trial.monitor.polling, &trial.buses).to_vec();
    let mut targets = trial.model.baseline.targets(device).iter();
    let read = targets.find(|target| reads.contains(&(device, target.shape)))?.shape;
    cross(trial, (reaction, side), |monitor| monitor.activity.requests_of(device, read) > 0).await
}

/// The registers of the other side, as wrong data for a reply that carries them.
pub(in crate::trial) fn wrong_data(trial: &TrialContext, target: TargetRequest) -> Option<WrongData> {
    let (reaction, side) = other_side(trial, target.device)?;
    let addresses = target.shape.addresses()?;
    trial.buses.device(target.device, |device| {
        let other = device.copy_with(reaction.input.id, side.input);
        let mut changed =
            target.shape.points(device.map()).filter(|id| other.words_of(*id) != device.words_of(*id));
        let id = changed.next()?;
        let places = device.map().point(id).places.iter();
        let address = places.map(|(_, address)| u32::from(*address)).find(|it| addresses.contains(it))?;
        WrongData::words((address - addresses.start) as usize, &other.words_of(id))
    })
}
