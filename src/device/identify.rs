//! Function 43/14: device identification (AP 6.21).

use super::{Refusal, State, map::Object};
use crate::rtu::{Exception, Reply};

const INDIVIDUAL: u8 = 4;
/// What is left of a PDU for objects.
const ROOM: usize = 246;

/// Basic, regular or extended, numbered as the read codes are.
fn category(object: u8) -> u8 {
    match object {
        0..=2 => 1,
        3..=0x7F => 2,
        0x80.. => 3,
    }
}

pub(super) fn identify(state: &State, code: u8, asked: u8) -> Result<Reply, Refusal> {
    let identification = &state.map.identification;
    let (all, individual_access) = (&identification.objects[..], identification.individual_access);
    let position = all.iter().position(|(id, _)| *id == asked);
    let chosen = match (code, position) {
        (1..=3, _) => {
            let end = all.partition_point(|(id, _)| category(*id) <= code);
            &all[position.filter(|&start| start < end).unwrap_or(0)..end]
        }
        (INDIVIDUAL, Some(index)) if individual_access => &all[index..=index],
        (INDIVIDUAL, None) if individual_access => {
            let cure = format!("ask for one of {}", crate::text::list(all.iter().map(|(id, _)| id)));
            return Err(Refusal::new(
                Exception::ADDRESS,
                format!("there is no identification object {asked}"),
                cure,
            ));
        }
        _ => {
            let reason = format!("read code {code} of function 43 is not supported");
            return Err(Refusal::new(Exception::VALUE, reason, "use read code 1"));
        }
    };
    let (mut objects, mut next, mut used) = (Vec::new(), None, 0);
    for (id, object) in chosen {
        let mut text = match object {
            Object::Text(text) => text.clone(),
            Object::Point(point) => state.value(*point).to_string(),
        };
        while text.len() + 2 > ROOM {
            text.pop();
        }
        used += text.len() + 2;
        if used > ROOM {
            next = Some(*id);
            break;
        }
        objects.push((*id, text));
    }
    let level = all.last().map_or(1, |(id, _)| category(*id));
    Ok(Reply::Identification {
        code,
        conformity: level | if individual_access { 0x80 } else { 0 },
        next,
        objects,
    })
}
