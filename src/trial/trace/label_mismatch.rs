//! Advises a master whose own words contradict a trace: the unit does not fit the gain, or the name is another point's.

use super::followed::{Place, TracedValue};
use crate::{
    device::{Device, map::PointId},
    trial::{context::TrialContext, model::inputs::Input, report::reporter::AdviceKind},
};

pub(in crate::trial) const LABEL_MISMATCH: AdviceKind = AdviceKind {
    name: "label-mismatch",
    cure: "compare the value's address and scale with those that `rbsim describe` lists; a manual may count its \
           registers from 1, while the wire counts from 0",
};

/// A factor of 1000 is left out, because a thousands separator can look like one.
const WRONG_GAINS: [f64; 4] = [0.01, 0.1, 10.0, 100.0];

pub(super) fn advise(trial: &TrialContext) {
    for (_, trace) in trial.monitor.traces.iter() {
        let Place::Text { text_after, .. } = &trace.place else { continue };
        let input = &trial.monitor.inputs[trace.input];
        let device = input.point.device;
        let others = trial.traces_of(device).filter(|(_, other)| other.input != trace.input);
        let other_labels: Vec<_> = others.map(|(_, other)| other.label.as_str()).collect();
        let mismatch = trial.buses.device(device, |own| {
            wrong_scale(own, input, trace, text_after)
                .or_else(|| wrong_name(own, input, &trace.label, &other_labels))
        });
        if let Some(mismatch) = mismatch {
            let example = format!(
                "the master shows {} at `{}`, {mismatch}",
                trial.buses.path(input.point),
                trace.label
            );
            let traffic = trial.buses.traffic_around(device, trial.monitor.now());
            trial.reporter.advise(&LABEL_MISMATCH, device, example, &traffic);
        }
    }
}

fn wrong_scale(device: &Device, input: &Input, trace: &TracedValue, text_after: &str) -> Option<String> {
    let unit = &device.map().point(input.register.id).unit;
    let gain = trace.fit.gain;
    let is_wrong = trace.fit.offset == 0.0 && WRONG_GAINS.contains(&gain);
    (is_wrong && has_unit(&trace.label, text_after, unit))
        .then(|| format!("in {unit} but multiplied by {gain}"))
}

/// Whether the unit follows the number, or ends the label as in `flow [°C]` or `energy_kwh`.
fn has_unit(label: &str, text_after: &str, unit: &str) -> bool {
    let bare_unit = unit.trim_start_matches('°');
    if bare_unit.is_empty() {
        return false;
    }
    let rest = text_after.trim_start_matches([' ', '°']).strip_prefix(bare_unit);
    // Anything else makes it a part of a longer unit, or the name of the next value.
    let follows_number = rest.is_some_and(|rest| {
        rest.is_empty() || rest.starts_with([' ', '\t', ',', ';', '"', '\'', ')', ']', '|'])
    });
    let label = label.trim_end_matches([' ', ':', '=', '"', '\'']);
    let is_in_brackets = label.ends_with(&format!("[{unit}]")) || label.ends_with(&format!("({unit})"));
    // One letter may as well name a phase.
    let is_suffix = unit.len() > 1 && label.to_lowercase().ends_with(&format!("_{}", unit.to_lowercase()));
    follows_number || is_in_brackets || is_suffix
}

fn wrong_name(device: &Device, input: &Input, label: &str, other_labels: &[&str]) -> Option<String> {
    let map = device.map();
    let names_of = |id: PointId| [words(&map.point(id).name), words(map.display_name(id))];
    let own_names = [names_of(input.point.id), names_of(input.register.id)].concat();
    let name = name_in(label, &device.identity.id);
    let others: Vec<_> = other_labels.iter().map(|label| name_in(label, &device.identity.id)).collect();
    if !contradicts(&name, &words(label), &own_names, &others) {
        return None;
    }
    let mut quantities = map.points().filter(|(_, point)| point.is_analog());
    let (other, _) = quantities.find(|(id, _)| names_of(*id).contains(&name))?;
    Some(format!("which is the name of {}", device.identity.path(other)))
}

/// Whether a name in a label cannot be meant for the traced point. `others` are the names of the device's other traces.
fn contradicts(name: &[String], label: &[String], own_names: &[Vec<String>], others: &[Vec<String>]) -> bool {
    let Some((last, stem)) = name.split_last() else { return false };
    // `voltage` may stand for `voltage_l1`, and `outside/temperature` for `outside_temp`.
    let fits = |own: &Vec<String>| {
        name.iter().all(|word| own.contains(word))
            || own.iter().any(|word| !is_number(word) && !name.contains(word) && label.contains(word))
    };
    let counts_from_zero = is_number(last) && others.contains(&[stem, &["0".to_string()]].concat());
    let is_generic = others.iter().any(|other| other == name);
    !own_names.iter().any(fits) && !counts_from_zero && !is_generic
}

/// The words of the name at the end of a label, without a unit in brackets or the device's id.
fn name_in(label: &str, device_id: &str) -> Vec<String> {
    let mut label = label.trim_end_matches([' ', ':', '=', '"', '\'']);
    if label.ends_with([']', ')']) {
        label = label.rsplit_once(['[', '(']).map_or(label, |(name, _)| name);
    }
    let is_in_name = |character: char| character.is_alphanumeric() || matches!(character, '_' | '-' | ' ');
    let name = words(label.rsplit(|character| !is_in_name(character)).next().unwrap_or_default());
    let name = name.strip_prefix(&words(device_id)[..]).unwrap_or(&name);
    // The value of an earlier field may stand before it.
    name.iter().skip_while(|word| is_number(word)).cloned().collect()
}

/// In lower case. `flowTemp2` and `flow_temp_2` have the same three.
fn words(text: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    let mut previous = ' ';
    for character in text.chars() {
        if character.is_alphanumeric() {
            let begins_word = !previous.is_alphanumeric()
                || previous.is_numeric() != character.is_numeric()
                || (previous.is_lowercase() && character.is_uppercase());
            match words.last_mut() {
                Some(word) if !begins_word => word.extend(character.to_lowercase()),
                _ => words.push(character.to_lowercase().collect()),
            }
        }
        previous = character;
    }
    words
}

fn is_number(word: &str) -> bool {
    word.chars().all(char::is_numeric)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_counts_only_if_it_is_whole() {
        for (label, after, unit, expected) in [
            ("flow:", " °C, outside", "°C", true),
            ("flow:", "C", "°C", true),
            ("flow [°C]:", "", "°C", true),
            ("\"energy_kwh\":", ",", "kWh", true),
            ("flow:", " d°C", "°C", false),
            ("flow:", " °C/10", "°C", false),
            ("heat:", " Wh", "W", false),
            ("raw=", " V=230", "V", false),
            ("phase_a=", "", "A", false),
            ("count:", "", "", false),
        ] {
            assert_eq!(has_unit(label, after, unit), expected, "{label}{after}");
        }
    }

    #[test]
    fn a_name_contradicts_a_point_only_if_it_cannot_mean_it() {
        for (label, own, other_label, expected) in [
            ("°C, outside:", "flow", "flow:", true),
            ("meter sensor2=", "sensor1", "", true),
            ("\"flowTemp\":", "flow_temp", "", false),
            ("voltage=", "voltage_l1", "", false),
            ("outside/temperature", "outside_temp", "", false),
            ("sensor1=", "sensor2", "sensor0=", false),
            ("value=", "flow", "value=", false),
        ] {
            let (name, other) = (name_in(label, "meter"), name_in(other_label, "meter"));
            assert_eq!(contradicts(&name, &words(label), &[words(own)], &[other]), expected, "{label}");
        }
        assert_eq!(name_in("W, 5 meter/flowTemp2 [°C]:", "meter"), ["flow", "temp", "2"]);
    }
}
