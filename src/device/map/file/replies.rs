//! Reads the `[[reply]]` tables of a device file.

use super::builder::MapBuilder;
use crate::{
    device::map::{Type, features::FixedReply},
    rtu::{MAX_FRAME, function},
    text::{Invalid, Item},
};

/// A frame has an address and a CRC around its PDU.
const MAX_PDU: usize = MAX_FRAME - 3;

impl MapBuilder {
    pub(super) fn read_fixed_reply(&self, item: Item<'_>) -> Result<FixedReply, Invalid> {
        let keys = item.keys(&["request", "reply", "when"])?;
        let request_item = keys.require("request")?;
        let text = request_item.text()?.trim_end();
        let is_prefix = text.ends_with('*');
        let request = read_pdu(request_item, text.strip_suffix('*').unwrap_or(text))?;
        let code = request[0];
        if code >= function::EXCEPTION {
            return Err(request_item.error(
                "a request starts with its function code, which is below 80 in hex; leave out the address",
            ));
        }
        let reply_item = keys.require("reply")?;
        let reply = match reply_item.text()? {
            "none" => None,
            text => Some(read_pdu(reply_item, text)?),
        };
        match reply.as_deref() {
            None => {}
            Some([first, ..]) if *first == code => {}
            Some([first, _]) if *first == code | function::EXCEPTION => {}
            Some(_) => {
                return Err(reply_item.error(format!(
                    "this does not answer the request; start with {code:02X}, or write {:02X} and an exception \
                     code, and leave out the address and the CRC",
                    code | function::EXCEPTION
                )));
            }
        }
        let when = keys.read("when", |item| {
            let id = self.point_named(item)?;
            if self.points[id].ty != Type::Bool {
                return Err(item.expected("the name of a point of type \"bool\""));
            }
            Ok(id)
        })?;
        Ok(FixedReply { request, is_prefix, reply, when })
    }
}

fn read_pdu(item: Item<'_>, text: &str) -> Result<Vec<u8>, Invalid> {
    let digits: Option<Vec<u32>> =
        text.chars().filter(|c| !c.is_whitespace()).map(|c| c.to_digit(16)).collect();
    match digits {
        Some(digits) if digits.len().is_multiple_of(2) && (1..=MAX_PDU).contains(&(digits.len() / 2)) => {
            Ok(digits.chunks(2).map(|pair| (pair[0] * 16 + pair[1]) as u8).collect())
        }
        _ => Err(item.expected(format!("1 to {MAX_PDU} bytes in hex, like \"03 0200 0001\""))),
    }
}
