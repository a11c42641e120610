//! Function 43/14: device identification (AP 6.21).

use super::{Refusal, State, map::IdentificationObject};
use crate::rtu::{Exception, Reply};

const INDIVIDUAL: u8 = 4;
/// The bytes of a reply that are left for objects, after the header.
const MAX_OBJECT_BYTES: usize = 246;

/// The category of an object: 1 is basic, 2 regular and 3 extended. The read codes use the same numbers.
fn category(object: u8) -> u8 {
    match object {
        0..=2 => 1,
        3..=0x7F => 2,
        0x80.. => 3,
    }
}

pub(super) fn identify(state: &State, code: u8, object_id: u8) -> Result<Reply, Refusal> {
    let identification = &state.map.identification;
    let all = &identification.objects[..];
    let individual_access = identification.individual_access;
    let position = all.iter().position(|(id, _)| *id == object_id);
    let chosen = match (code, position) {
        (1..=3, _) => {
            let end = all.partition_point(|(id, _)| category(*id) <= code);
            // If the object asked for is not in the category, the reply starts with the first one.
            let start = position.filter(|&start| start < end).unwrap_or(0);
            &all[start..end]
        }
        (INDIVIDUAL, Some(index)) if individual_access => &all[index..=index],
        (INDIVIDUAL, None) if individual_access => {
            let cure = format!("ask for one of {}", crate::text::list(all.iter().map(|(id, _)| id)));
            return Err(Refusal::new(
                Exception::ADDRESS,
                format!("there is no identification object {object_id}"),
                cure,
            ));
        }
        _ => {
            let reason = format!("read code {code} of function 43 is not supported");
            return Err(Refusal::new(Exception::VALUE, reason, "use read code 1"));
        }
    };
    let mut objects = Vec::new();
    let mut next = None;
    let mut used = 0;
    for (id, object) in chosen {
        let mut text = match object {
            IdentificationObject::Text(text) => text.clone(),
            IdentificationObject::Point(point) => state.value(*point).to_string(),
        };
        while text.len() + 2 > MAX_OBJECT_BYTES {
            text.pop();
        }
        used += text.len() + 2;
        if used > MAX_OBJECT_BYTES {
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
