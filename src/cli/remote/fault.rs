//! `rbsim fault`.

use serde_json::{Map, Value as Json};

use super::{
    client::{Client, query_string},
    show::show_json,
};
use crate::{
    cli::{
        print::{print, print_json, print_stderr},
        table,
    },
    sim::Error,
    text::counted,
};

#[derive(clap::Args)]
pub(in crate::cli) struct FaultArgs {
    /// silence, drop-reply, delay, late-reply, bad-crc, corrupt, truncate, split, noise, wrong-address,
    /// exception, eeprom-failure or disconnect adds one; `clear` removes them; `list` or nothing lists them
    kind: Option<String>,
    /// Only this device [default: the whole bus]
    #[arg(long, value_name = "ID")]
    device: Option<String>,
    /// Which bus, if there are several
    #[arg(long, value_name = "NAME")]
    bus: Option<String>,
    /// Only requests with this function code
    #[arg(long, value_name = "CODE")]
    function: Option<String>,
    /// Only requests that touch these wire addresses
    #[arg(long, value_name = "FIRST[-LAST]")]
    registers: Option<String>,
    /// End after it has affected this many requests
    #[arg(long)]
    count: Option<String>,
    /// End after this much device time
    #[arg(long, value_name = "TIME")]
    duration: Option<String>,
    /// Affect each request with this probability, from 0 to 1
    #[arg(long)]
    probability: Option<String>,
    /// For exception: its code
    #[arg(long)]
    code: Option<String>,
    /// For delay and split: how long; for delay also a range, like 20ms..200ms [default: 500ms and 50ms]
    #[arg(long, value_name = "TIME")]
    delay: Option<String>,
    /// For truncate and split: how many bytes come first; for noise: how many are added
    #[arg(long)]
    bytes: Option<String>,
    /// For wrong-address: the address in the reply [default: the next]
    #[arg(long)]
    address: Option<String>,
    /// On --tcp, let the master time out rather than get exception 0B
    #[arg(long)]
    timeout: bool,
    /// For clear: remove only the fault with this id
    #[arg(long, conflicts_with_all = ["device", "bus"])]
    id: Option<u64>,
}

pub(super) fn run(client: &Client, args: FaultArgs, json: bool) -> Result<(), Error> {
    let options = [
        ("device", args.device),
        ("bus", args.bus),
        ("function", args.function),
        ("registers", args.registers),
        ("count", args.count),
        ("duration", args.duration),
        ("probability", args.probability),
        ("code", args.code),
        ("delay", args.delay),
        ("bytes", args.bytes),
        ("address", args.address),
        ("timeout", args.timeout.then(|| "true".into())),
    ];
    let (reply, text) = match (args.kind.as_deref(), args.id) {
        (Some("clear"), id) => {
            let route = match id {
                Some(id) => {
                    for (key, _) in options.iter().filter(|(_, value)| value.is_some()) {
                        print_stderr(&format!(
                            "warning: --{key} is ignored, because --id alone chooses the fault\n"
                        ));
                    }
                    format!("faults/{id}")
                }
                None => format!("faults?{}", query_string(options)),
            };
            let reply = client.call("DELETE", &route, None)?;
            let removed = reply["removed"].as_u64().unwrap_or_default() as usize;
            let text = format!("removed {}\n", counted(removed, "fault"));
            (reply, text)
        }
        (_, Some(_)) => return Err(Error::Invalid("--id goes with `rbsim fault clear`".into())),
        (None | Some("list"), _) => {
            if let Some((key, _)) = options.iter().find(|(_, value)| value.is_some()) {
                return Err(Error::Invalid(format!(
                    "--{key} needs a kind of fault, as in `rbsim fault silence`"
                )));
            }
            let reply = client.get("faults")?;
            let text = fault_table(reply.as_array().map_or(&[], Vec::as_slice));
            (reply, text)
        }
        (Some(kind), _) => {
            let keys = options.into_iter().chain([("kind", Some(kind.into()))]);
            let body: Map<_, _> = keys.filter_map(|(key, value)| Some((key.into(), value?.into()))).collect();
            let reply = client.call("POST", "faults", Some(body.into()))?;
            let text = fault_table(std::slice::from_ref(&reply));
            (reply, text)
        }
    };
    if json { print_json(&reply) } else { print(&text) }
}

fn fault_table(faults: &[Json]) -> String {
    const COLUMNS: [&str; 5] = ["id", "kind", "bus", "device", "fired"];
    let row = |fault: &Json| {
        let others =
            fault.as_object().into_iter().flatten().filter(|(key, _)| !COLUMNS.contains(&key.as_str()));
        let others: Vec<_> = others.map(|(key, value)| format!("{key}={}", show_json(value))).collect();
        COLUMNS.iter().map(|key| show_json(&fault[key])).chain([others.join(" ")]).collect()
    };
    if faults.is_empty() { "no faults\n".into() } else { table::plain(&COLUMNS, faults.iter().map(row)) }
}
