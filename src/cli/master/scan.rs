//! `rbsim scan`. It sends only functions 03 and 43.

use std::{
    io::{self, IsTerminal},
    ops::RangeInclusive,
    time::Duration,
};

use serde_json::json;
use tokio_modbus::{Request, Response, prelude::ReadCode};

use super::{
    connection::{Master, RequestError},
    route::{LinkArgs, OTHER_BUSES, Route},
};
use crate::{
    cli::print::{print, print_json, print_stderr},
    device::{
        Model,
        map::{Access, IdentificationObject, Map},
    },
    rtu::{Exception, Line, Parity, Table, function},
    sim::Error,
    text,
};

/// The likeliest first.
const BAUDS: [u32; 8] = [9600, 19200, 38400, 57600, 115_200, 4800, 2400, 1200];

#[derive(clap::Args)]
pub(in crate::cli) struct ScanArgs {
    /// Which addresses to try
    #[arg(long, value_name = "FIRST[-LAST]", default_value = "1-247", value_parser = parse_addresses)]
    addresses: RangeInclusive<u8>,
    /// Try the common speeds and each parity, except for what --baud and --parity fix
    #[arg(long)]
    try_lines: bool,
    /// Stop after the first line setting at which something answers
    #[arg(long, requires = "try_lines")]
    first: bool,
    #[command(flatten)]
    pub(super) link: LinkArgs,
}

fn parse_addresses(text: &str) -> Result<RangeInclusive<u8>, String> {
    match text::integer_range(text) {
        Some((first, last)) if first >= 0 && last <= 255 => Ok(first as u8..=last as u8),
        _ => Err("write addresses in 0..255, like 7 or 1-20".into()),
    }
}

impl ScanArgs {
    fn routes(&self) -> Result<Vec<Route>, Error> {
        match self.link.route(Line::STANDARD)? {
            Route::Serial(..) | Route::RtuTcp(_) if self.addresses.contains(&0) => {
                Err(Error::Invalid("0 is the broadcast address, except over --tcp; start at 1".into()))
            }
            route if !self.try_lines => Ok(vec![route]),
            Route::Serial(path, _) => {
                let mut lines = Vec::new();
                for baud in BAUDS {
                    for parity in Parity::ALL {
                        let standard = Line { baud, parity, stop_bits: parity.standard_stop_bits() };
                        let line = self.link.line.over(standard);
                        if !lines.contains(&line) {
                            lines.push(line);
                        }
                    }
                }
                Ok(lines.into_iter().map(|line| Route::Serial(path.clone(), line)).collect())
            }
            _ => Err(Error::Invalid("--try-lines needs a serial port; name one with --port".into())),
        }
    }

    fn cure_for_silence(&self, route: &Route) -> String {
        const LONGER: &str = "wait longer for each reply, as with --timeout 1s";
        match route {
            _ if self.link.may_miss_other_buses() => OTHER_BUSES.into(),
            Route::Serial(..) if self.try_lines => format!("check the wiring, or {LONGER}"),
            Route::Serial(..) => format!("check the wiring, add --try-lines, or {LONGER}"),
            Route::Tcp(_) | Route::RtuTcp(_) => format!("{LONGER}; {}", route.other_protocol()),
        }
    }
}

pub(super) async fn run(args: ScanArgs, json: bool) -> Result<(), Error> {
    let is_terminal = io::stderr().is_terminal();
    let mut found = 0;
    let clear_progress = || print_stderr(if is_terminal { "\r\x1B[K" } else { "" });
    let routes = args.routes()?;
    for route in &routes {
        let line = if let Route::Serial(_, line) = route { Some(line.to_string()) } else { None };
        let at = line.as_ref().map_or(String::new(), |line| format!(" at {line}"));
        let mut master =
            Master::new(route.clone(), &args.link, args.link.timeout.unwrap_or(Duration::from_millis(100)));
        for (done, address) in args.addresses.clone().enumerate() {
            if is_terminal || done % 25 == 0 {
                clear_progress();
                let end = if is_terminal { "" } else { "\n" };
                print_stderr(&format!(
                    "scanning address {address} of {}{at}, {found} found{end}",
                    args.addresses.end()
                ));
            }
            let Some(FoundDevice { model, description }) =
                probe(&mut master, address).await.inspect_err(|_| clear_progress())?
            else {
                continue;
            };
            found += 1;
            clear_progress();
            match json {
                true => print_json(
                    &json!({ "address": address, "line": line, "model": model, "description": description }),
                ),
                false => print(&format!("address {address}{at}: {description}\n")),
            }?;
        }
        if args.first && found > 0 {
            break;
        }
    }
    clear_progress();
    if found == 0 {
        return Err(Error::Failed(format!("nothing answered; {}", args.cure_for_silence(&routes[0]))));
    }
    print_stderr(&format!("{found} found\n"));
    Ok(())
}

/// A device that has answered.
struct FoundDevice {
    /// The built-in model that it is, if that can be told.
    model: Option<String>,
    description: String,
}

async fn probe(master: &mut Master, address: u8) -> Result<Option<FoundDevice>, Error> {
    const GATEWAY_HAS_NO_PATH: Exception = Exception(0x0A);
    match master.read(address, Table::Holding, 1, 1).await {
        Err(RequestError::Link(error)) => return Err(error),
        Err(RequestError::NoReply | RequestError::Exception(GATEWAY_HAS_NO_PATH)) => return Ok(None),
        Err(RequestError::BadReply(_)) => {
            print_stderr(&format!(
                "a late or wrong reply came while address {address} was tried; raise --timeout\n"
            ));
            return Ok(None);
        }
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
        return Ok(Some(FoundDevice { model, description }));
    }
    for map in
        Model::built_in().map(|model| model.map).filter(|map| !map.functions.contains(&function::IDENTIFY))
    {
        if has_registers_of(master, address, &map).await {
            let description = format!("probably a {}, by its registers", map.model);
            return Ok(Some(FoundDevice { model: Some(map.model.clone()), description }));
        }
    }
    Ok(Some(FoundDevice { model: None, description: "a device that does not identify itself".into() }))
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
