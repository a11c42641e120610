//! `rbsim journal`.

use std::{thread, time::Duration};

use super::{
    client::{Client, query},
    shown,
};
use crate::{
    cli::{print, warn},
    sim::Error,
};

const POLL: Duration = Duration::from_millis(50);

#[derive(clap::Args)]
pub(in crate::cli) struct JournalArgs {
    /// Keep printing entries as they come, until rbsim ends
    #[arg(short, long)]
    follow: bool,
    /// Only this device
    #[arg(long, value_name = "ID")]
    device: Option<String>,
    /// Only this bus
    #[arg(long, value_name = "NAME")]
    bus: Option<String>,
    /// Only exchange, overheard, damaged, event or note
    #[arg(long)]
    kind: Option<String>,
    /// Only frames with this Modbus address
    #[arg(long)]
    address: Option<String>,
    /// Only frames with this function code
    #[arg(long, value_name = "CODE")]
    function: Option<String>,
    /// Only exceptions, silences, damage and other warnings
    #[arg(long)]
    problems: bool,
    /// Start with only the latest N entries
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// Empty the journal instead
    #[arg(long, conflicts_with_all = ["follow", "device", "bus", "kind", "address", "function", "problems", "limit"])]
    clear: bool,
}

pub(super) fn run(client: &Client, args: JournalArgs, json: bool) -> Result<(), Error> {
    if args.clear {
        return client.call("DELETE", "journal", None).map(drop);
    }
    let filter = query([
        ("device", args.device),
        ("bus", args.bus),
        ("kind", args.kind),
        ("address", args.address),
        ("function", args.function),
        ("problems", Some(args.problems.to_string())),
    ]);
    let mut page =
        client.get(&format!("journal?{filter}&{}", query([("limit", args.limit.map(|n| n.to_string()))])))?;
    loop {
        if page["dropped"] != 0 {
            warn(&format!("{} entries were dropped, because the journal was full\n", page["dropped"]));
        }
        let lines = page["entries"].as_array().into_iter().flatten().map(|entry| {
            let subject = shown(if entry["device"].is_null() { &entry["bus"] } else { &entry["device"] });
            let (mark, time) =
                (if entry["problem"] == true { '!' } else { ' ' }, entry["time"].as_f64().unwrap_or(0.0));
            if json {
                format!("{entry}\n")
            } else {
                format!("{mark} {time:9.3} {subject}: {}\n", shown(&entry["text"]))
            }
        });
        print(&lines.collect::<String>())?;
        if !args.follow {
            return Ok(());
        }
        thread::sleep(POLL);
        let Ok(next) = client.get(&format!("journal?{filter}&after={}", page["last"])) else {
            warn("rbsim has ended\n");
            return Ok(());
        };
        page = next;
    }
}
