//! `rbsim scan`.

use std::{
    io::{self, IsTerminal},
    ops::RangeInclusive,
    time::Duration,
};

use serde_json::json;

use super::link_args::LinkArgs;
use crate::{
    cli::print::{print, print_json, print_stderr},
    master::{OTHER_BUSES, ProbeResult, Route, probe},
    rtu::{Line, Parity},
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
        let mut master = args.link.master(route.clone(), Duration::from_millis(100));
        for (done, address) in args.addresses.clone().enumerate() {
            if is_terminal || done % 25 == 0 {
                clear_progress();
                let end = if is_terminal { "" } else { "\n" };
                print_stderr(&format!(
                    "scanning address {address} of {}{at}, {found} found{end}",
                    args.addresses.end()
                ));
            }
            let result = probe(&mut master, address).await.inspect_err(|_| clear_progress())?;
            if matches!(result, ProbeResult::BadReply) {
                print_stderr(&format!(
                    "a late or wrong reply came while address {address} was tried; raise --timeout\n"
                ));
            }
            let ProbeResult::Device { model, description } = result else { continue };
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
