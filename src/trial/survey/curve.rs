//! Finds the corners of an analog output's curve.

use super::{
    inputs::Tick,
    knowledge::Relation,
    pair::{MAX_STAGES, NoRelation, Pair, Samples, count_values, require},
};
use crate::trial::observe::raw_number::NO_VALUE;

const MAX_SAMPLES: usize = 100;
/// A curve with more corners, such as a staircase, is drawn more coarsely.
const MAX_CORNERS: usize = 12;

type Sample = (Tick, f64);

pub(super) fn on_line((from, to): (Sample, Sample), tick: Tick) -> f64 {
    from.1 + (to.1 - from.1) * (tick - from.0) as f64 / (to.0 - from.0) as f64
}

/// The middle of the piece that may hide the largest bend. A piece hides none if it is flat, or if it continues the
/// line of a neighbouring piece.
fn next_tick(samples: &[Sample], tolerance: f64) -> Option<Tick> {
    // A few values on one line may as well be the stages of a switch.
    let is_continuous = count_values(samples.iter()) > MAX_STAGES;
    let length = |index: usize| (samples[index + 1].0 - samples[index].0) as f64;
    let continues = |index: usize, neighbour: Option<usize>| {
        neighbour.filter(|neighbour| neighbour + 1 < samples.len()).is_some_and(|neighbour| {
            let line = (samples[neighbour], samples[neighbour + 1]);
            let far_end = if neighbour < index { samples[index + 1] } else { samples[index] };
            // A very short piece says little about the slope.
            let ratio = length(index) / length(neighbour);
            let rounding = tolerance.min(1.0) * (1.0 + ratio);
            ratio <= 8.0 && (on_line(line, far_end.0) - far_end.1).abs() <= tolerance.max(rounding)
        })
    };
    let rise = |index: usize| (samples[index + 1].1 - samples[index].1).abs();
    let open = (0..samples.len() - 1).filter(|&index| {
        let is_straight = continues(index, index.checked_sub(1)) || continues(index, Some(index + 1));
        length(index) > 1.0 && rise(index) > tolerance && !(is_continuous && is_straight)
    });
    let index = open.max_by(|a, b| rise(*a).total_cmp(&rise(*b)))?;
    Some(samples[index].0 + (samples[index + 1].0 - samples[index].0) / 2)
}

/// The fewest samples whose lines pass all the others within `tolerance`, by the method of Douglas and Peucker.
fn simplified(samples: &[Sample], tolerance: f64) -> Samples {
    let ends = (samples[0], samples[samples.len() - 1]);
    let distance = |index: &usize| (on_line(ends, samples[*index].0) - samples[*index].1).abs();
    match (1..samples.len() - 1).max_by(|a, b| distance(a).total_cmp(&distance(b))) {
        Some(index) if distance(&index) > tolerance => {
            let (left, right) =
                (simplified(&samples[..=index], tolerance), simplified(&samples[index..], tolerance));
            [&left[..], &right[1..]].concat()
        }
        _ => vec![ends.0, ends.1],
    }
}

/// The corners without the flat ends, and the tolerance within which they give the samples.
fn corners(samples: &[Sample], mut tolerance: f64) -> (Samples, f64) {
    let mut corners = simplified(samples, tolerance);
    while corners.len() > MAX_CORNERS {
        tolerance *= 1.5;
        corners = simplified(samples, tolerance);
    }
    // The method may keep a sample beside a corner, which the next corner makes needless.
    let mut index = 1;
    while index + 1 < corners.len() {
        let line = (corners[index - 1], corners[index + 1]);
        let mut between = samples.iter().filter(|(tick, _)| (line.0.0..=line.1.0).contains(tick));
        if between.all(|&(tick, value)| (on_line(line, tick) - value).abs() <= tolerance) {
            corners.remove(index);
        } else {
            index += 1;
        }
    }
    let is_flat = |piece: &[Sample]| (piece[0].1 - piece[1].1).abs() <= tolerance;
    if corners.len() > 2 && is_flat(&corners[corners.len() - 2..]) {
        corners.pop();
    }
    if corners.len() > 2 && is_flat(&corners[..2]) {
        corners.remove(0);
    }
    (corners, tolerance)
}

impl Pair<'_> {
    /// Adds samples around the bends.
    pub(super) async fn refine(
        &mut self,
        mut samples: Samples,
        tolerance: f64,
    ) -> Result<Samples, NoRelation> {
        while samples.len() < MAX_SAMPLES
            && let Some(tick) = next_tick(&samples, tolerance)
        {
            let value = self.go(tick).await?;
            samples.insert(samples.partition_point(|(known, _)| *known < tick), (tick, value));
        }
        Ok(samples)
    }

    /// Tries the corners again, and two new values on each piece between them.
    pub(super) async fn confirm_curve(
        &mut self,
        samples: &[Sample],
        tolerance: f64,
    ) -> Result<Relation, NoRelation> {
        require(samples.iter().all(|(_, value)| *value != NO_VALUE))?;
        let (corners, tolerance) = corners(samples, tolerance);
        let mut checks = vec![samples[0], samples[samples.len() - 1]];
        checks.extend(&corners);
        for piece in corners.windows(2) {
            for fifths in [1, 4] {
                let tick = piece[0].0 + (piece[1].0 - piece[0].0) * fifths / 5;
                checks.push((tick, on_line((piece[0], piece[1]), tick)));
            }
        }
        checks.sort_by_key(|(tick, _)| -tick);
        checks.dedup_by_key(|(tick, _)| *tick);
        let span = corners.iter().map(|(_, value)| (value - corners[0].1).abs()).fold(0.0, f64::max);
        for (tick, value) in &mut checks {
            let seen = self.go(*tick).await?;
            // A master may round its output more coarsely than the register does.
            require((seen - *value).abs() <= (2.0 * tolerance).max(0.02 * span))?;
            *value = seen;
        }
        checks.reverse();
        let settling = self.settling.max(self.waits[0]).max(self.waits[1]);
        Ok(Relation::Curve { corners, checks, tolerance, settling })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(curve: impl Fn(f64) -> f64) -> (Vec<Tick>, usize) {
        let sample = |tick: Tick| (tick, curve(tick as f64).round());
        let mut samples = Vec::from([0, 100, 160, 190, 210, 230, 260, 350, 500].map(sample));
        while let Some(tick) = next_tick(&samples, 64.0).filter(|_| samples.len() < MAX_SAMPLES) {
            samples.insert(samples.partition_point(|(known, _)| *known < tick), sample(tick));
        }
        (corners(&samples, 64.0).0.iter().map(|(tick, _)| *tick).collect(), samples.len())
    }

    #[test]
    fn the_corners_of_ramps_are_exact() {
        let ramp = |x: f64, from: f64, to: f64| 32000.0 * ((x - from) / (to - from)).clamp(0.0, 1.0);
        let (falling, count) = find(|x| ramp(x, 220.0, 170.0));
        assert!(falling == [170, 220] && count < 30, "{falling:?} {count}");
        assert_eq!(find(|x| ramp(x, 401.0, 433.0)).0, [401, 433]);
        assert_eq!(find(|x| ramp(x, 101.0, 501.0)).0, [101, 500]);
        assert_eq!(find(|x| ramp(x, 0.0, 500.0)).0, [0, 500]);
        assert_eq!(find(|x| ramp(x, 200.0, 180.0) + ramp(x, 240.0, 280.0)).0, [180, 200, 240, 280]);
        assert!(find(|x| x * x / 8.0).0.len() <= MAX_CORNERS);
    }
}
