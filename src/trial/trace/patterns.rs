//! How far each input is moved in each round of tracing, in steps.

/// One level for each round.
pub(in crate::trial) type Pattern = Vec<i8>;

/// More inputs than this need a seventh round to keep their patterns far apart.
const FEW_INPUTS: usize = 24;

/// Neighbours in this list lie far apart, so that two neighbouring inputs cannot be mistaken for each other.
const LEVELS: [i8; 6] = [2, -2, 4, -4, 3, -3];

/// The level of an input in the last round, and in every later check.
pub(in crate::trial) fn check_level(input: usize) -> i8 {
    LEVELS[input % LEVELS.len()]
}

/// One pattern for each input, each as unlike the earlier ones as possible.
///
/// All begin with 4 and 0, so no pattern is a linear function of another. Levels in a row differ by two steps or more, for masters that report only larger changes.
pub(in crate::trial) fn patterns(count: usize) -> Vec<Pattern> {
    let free_rounds = if count <= FEW_INPUTS { 4 } else { 5 };
    let mut candidates = Vec::new();
    for number in 0..LEVELS.len().pow(free_rounds) {
        let level = |place: u32| LEVELS[number / LEVELS.len().pow(place) % LEVELS.len()];
        let pattern: Pattern = [4, 0].into_iter().chain((0..free_rounds).map(level)).collect();
        let different_levels = LEVELS.iter().filter(|level| pattern.contains(level)).count();
        if different_levels >= 3 && pattern.windows(2).all(|pair| pair[0].abs_diff(pair[1]) >= 2) {
            candidates.push((pattern, u32::MAX));
        }
    }
    let mut chosen = Vec::new();
    for index in 0..count {
        let fitting = candidates.iter().filter(|(pattern, _)| pattern.last() == Some(&check_level(index)));
        let Some((next, _)) = fitting.max_by_key(|(_, nearest)| *nearest).cloned() else { break };
        for (pattern, nearest) in &mut candidates {
            let distance = pattern.iter().zip(&next).map(|(a, b)| u32::from(a.abs_diff(*b)).pow(2)).sum();
            *nearest = u32::min(*nearest, distance);
        }
        chosen.push(next);
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trial::{model::inputs::MAX_INPUTS, trace::fit::Fit};

    #[test]
    fn no_pattern_fits_another() {
        for count in [FEW_INPUTS, MAX_INPUTS] {
            let as_numbers = |pattern: &Pattern| pattern.iter().copied().map(f64::from).collect::<Vec<_>>();
            let all: Vec<_> = patterns(count).iter().map(as_numbers).collect();
            assert_eq!(all.len(), count);
            for (index, own) in all.iter().enumerate() {
                let fitting: Vec<_> =
                    (0..count).filter(|other| Fit::new(&all[*other], own, 0.1).is_some()).collect();
                assert_eq!(fitting, [index]);
            }
        }
    }
}
