//! `rbsim journal`.

use std::{thread, time::Duration};

use serde_json::Value as Json;

use super::{
    client::{Client, query_string},
    show::show_json,
};
use crate::{
    cli::print::{print, print_stderr},
    sim::Error,
};

const POLL_PERIOD: Duration = Duration::from_millis(50);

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
    let filter = query_string([
        ("device", args.device),
        ("bus", args.bus),
        ("kind", args.kind),
        ("address", args.address),
        ("function", args.function),
        ("problems", Some(args.problems.to_string())),
    ]);
    let limit = query_string([("limit", args.limit.map(|limit| limit.to_string()))]);
    let mut page = client.get(&format!("journal?{filter}&{limit}"))?;
    loop {
        if page["dropped"] != 0 {
            print_stderr(&format!(
                "{} entries were dropped, because the journal was full\n",
                page["dropped"]
            ));
        }
        let entries = page["entries"].as_array().into_iter().flatten();
        let lines = entries.map(|entry| if json { format!("{entry}\n") } else { text_line(entry) });
        print(&lines.collect::<String>())?;
        if !args.follow {
            return Ok(());
        }
        thread::sleep(POLL_PERIOD);
        let Ok(next) = client.get(&format!("journal?{filter}&after={}", page["last"])) else {
            print_stderr("rbsim has ended\n");
            return Ok(());
        };
        page = next;
    }
}

fn text_line(entry: &Json) -> String {
    let mark = if entry["problem"] == true { '!' } else { ' ' };
    let time = entry["time"].as_f64().unwrap_or(0.0);
    let subject = if entry["device"].is_null() { &entry["bus"] } else { &entry["device"] };
    format!("{mark} {time:9.3} {}: {}\n", show_json(subject), show_json(&entry["text"]))
}
