//! Finds out whether a device is at an address, and what it is. It sends only functions 03 and 43.

use tokio_modbus::{Request, Response, prelude::ReadCode};

use super::connection::{Master, RequestError};
use crate::{
    device::{
        Model,
        map::{Access, IdentificationObject, Map},
    },
    error::Error,
    rtu::{Exception, Table, function},
    text,
};

/// What has answered at one address.
pub(crate) enum ProbeResult {
    NoReply,
    /// It may be the late reply of the address before.
    BadReply,
    Device {
        /// The built-in model that it is, if that can be told.
        model: Option<String>,
        description: String,
    },
}

pub(crate) async fn probe(master: &mut Master, address: u8) -> Result<ProbeResult, Error> {
    const GATEWAY_HAS_NO_PATH: Exception = Exception(0x0A);
    match master.read(address, Table::Holding, 1, 1).await {
        Err(RequestError::Link(error)) => return Err(error),
        Err(RequestError::NoReply | RequestError::Exception(GATEWAY_HAS_NO_PATH)) => {
            return Ok(ProbeResult::NoReply);
        }
        Err(RequestError::BadReply(_)) => return Ok(ProbeResult::BadReply),
        Ok(_) | Err(RequestError::Exception(_)) => {}
    }
    let identify = Request::ReadDeviceIdentification(ReadCode::Basic, 0);
    if let Ok(Response::ReadDeviceIdentification(reply)) = master.call(address, identify, 100).await {
        let objects = reply
            .device_id_objects
            .iter()
            .map(|object| text::printable(&String::from_utf8_lossy(&object.value)));
        let objects: Vec<_> = objects.collect();
        let model = Model::built_in()
            .find(|model| product_code(&model.map).is_some_and(|code| objects.get(1) == Some(code)));
        let model = model.map(|model| model.map.model.clone());
        let description = model.iter().chain(&objects).map(String::as_str).collect::<Vec<_>>().join(", ");
        return Ok(ProbeResult::Device { model, description });
    }
    for map in
        Model::built_in().map(|model| model.map).filter(|map| !map.functions.contains(&function::IDENTIFY))
    {
        if has_registers_of(master, address, &map).await {
            let description = format!("probably a {}, by its registers", map.model);
            return Ok(ProbeResult::Device { model: Some(map.model.clone()), description });
        }
    }
    Ok(ProbeResult::Device { model: None, description: "a device that does not identify itself".into() })
}

fn product_code(map: &Map) -> Option<&String> {
    map.identification
        .objects
        .iter()
        .find_map(|object| if let (1, IdentificationObject::Text(code)) = object { Some(code) } else { None })
}

/// Whether the map's longest block of holding registers is there, and nothing just after it.
async fn has_registers_of(master: &mut Master, address: u8, map: &Map) -> bool {
    let blocks = map.blocks(Table::Holding, Access::Read);
    let Some(block) = blocks.max_by_key(|block| block.len()) else { return false };
    let (start, count) = (block[0].address, block.len() as u16);
    // The last register is not read, since older units may lack it.
    master.read(address, Table::Holding, start, count - 1).await.is_ok()
        && matches!(
            master.read(address, Table::Holding, start + count, 1).await,
            Err(RequestError::Exception(_))
        )
}
