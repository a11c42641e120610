//! Properties that every model has.

use std::time::Duration;

use proptest::{collection::vec, prelude::*};

use super::Model;
use crate::{
    rtu::{self, Request},
    testing::{
        acts::{acts, state},
        live, seeded,
    },
};

fn is_well_formed(request: &[u8], reply: &[u8]) -> bool {
    let data = &rtu::pdu(reply)[1..];
    let fits = match Request::parse(rtu::pdu(request)) {
        _ if reply[1] == request[1] | 0x80 => matches!(data, [1..=3]),
        Ok(Request::Read { table, count, .. }) => {
            usize::from(data[0]) == table.byte_count(count.into()) && data.len() == usize::from(data[0]) + 1
        }
        Ok(Request::Write { .. }) => data == &request[2..6],
        Ok(Request::Diagnostics { .. }) => reply.len() == request.len() && data[..2] == request[2..4],
        Ok(Request::Identify { code, .. }) => data[..2] == [14, code],
        // No built-in model has the other functions.
        _ => false,
    };
    rtu::is_intact(reply) && reply[0] == request[0] && reply[1] & 0x7F == request[1] && fits
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_request_gets_silence_or_a_well_formed_reply((model, acts) in acts()) {
        let live = live(&[&model]);
        for (request, reply) in acts.iter().filter_map(|act| act.play(&live)) {
            prop_assert!(reply.as_ref().is_none_or(|reply| is_well_formed(&request, reply)), "{request:02X?} -> {reply:02X?}");
        }
    }

    #[test]
    fn a_refused_request_changes_nothing((model, acts) in acts()) {
        let live = live(&[&model]);
        for act in acts {
            let before = state(&live);
            if let Some((_, Some(reply))) = act.play(&live) && reply[1] >= 0x80 {
                prop_assert_eq!(before, state(&live));
            }
        }
    }

    #[test]
    fn one_long_step_of_the_clock_ends_like_many_short_ones(
        (model, acts) in acts(), steps in vec(prop_oneof![0..3_000u64, 0..200_000u64, 0..8_000_000u64], 1..20),
    ) {
        let [long, short] = [live(&[&model]), live(&[&model])];
        for round in acts.chunks(20) {
            round.iter().for_each(|act| drop((act.play(&long), act.play(&short))));
            long.advance(Duration::from_millis(steps.iter().sum())).unwrap();
            steps.iter().for_each(|&step| drop(short.advance(Duration::from_millis(step))));
            prop_assert_eq!(state(&long), state(&short));
        }
    }
}

#[test]
fn every_built_in_point_has_a_description() {
    for model in Model::built_in() {
        assert!(model.map.points().all(|(_, point)| !point.description.is_empty()), "{}", model.map.model);
    }
}
