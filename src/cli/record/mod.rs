//! `rbsim record`: copies a real bus from its traffic.

mod folder;
mod listen;
mod models;
mod saver;
mod summary;

use std::{
    fs::File,
    path::{Path, PathBuf},
    time::Duration,
};

use self::{models::Models, saver::Saver, summary::Summary};
use super::print::{print, print_json, print_stderr};
use crate::{
    bus::describe_request,
    profile::LineOptions,
    record::{self, Exchange, Outcome, Site},
    rtu::{self, Exception, Line, function},
    sim::Error,
    text::{self, Files},
};

#[derive(clap::Args)]
pub(super) struct RecordArgs {
    /// A pcap or pcapng file from Wireshark, tcpdump or rbsim --pcap, or a debug log with frames in hex
    #[arg(value_name = "FILE", required_unless_present = "port", conflicts_with_all = ["port", "duration", "line", "baud", "parity", "stop_bits"])]
    capture: Option<PathBuf>,
    /// Listen on this serial port, and never send
    #[arg(long, value_name = "PATH")]
    port: Option<PathBuf>,
    #[command(flatten)]
    line_options: LineOptions,
    /// Stop listening after this time, like 10min [default: at Ctrl-C]
    #[arg(long = "for", value_name = "TIME", value_parser = text::duration)]
    duration: Option<Duration>,
    /// Write the copy into this new or empty folder
    #[arg(long, value_name = "DIR")]
    save: Option<PathBuf>,
    /// Put this model at an address, and list the replies that it would not have given
    #[arg(long = "device", value_name = "MODEL@ADDRESS")]
    devices: Vec<String>,
    /// Show every exchange, decoded
    #[arg(short, long)]
    verbose: bool,
}

pub(super) fn run(args: &RecordArgs, json: bool) -> Result<(), Error> {
    let models = Models::parse(&args.devices)?;
    // The folder is made first, so that a long recording is not lost to a bad path.
    let mut saver = args.save.as_deref().map(|path| Saver::new(path, &models)).transpose()?;
    let event_filter = args.verbose.then(exchange_printer);
    let (site, port_failure) = match (&args.capture, &args.port) {
        (Some(path), _) => (read_file(path, event_filter)?, None),
        (None, Some(port)) => {
            let line = args.line_options.over(Line::STANDARD);
            listen::listen(port, line, args.duration, event_filter, saver.as_mut())?
        }
        (None, None) => unreachable!("clap requires one of them"),
    };

    let devices = record::copied_devices(&site);
    let mut summary = Summary::new(&site);
    summary.notes.extend(models.unheard(&devices));
    if devices.is_empty() {
        print_summary(&summary, json)?;
        let message = "requests were heard but no reply that fits them, so there is nothing to copy; check that the devices are \
                       running, and that the recording has both directions";
        return Err(if args.capture.is_some() { Error::invalid(message) } else { Error::failed(message) });
    }
    if let Some(saver) = saver {
        let saved = saver.finish(&site)?;
        summary.comparisons = saved.comparisons;
        summary.notes.extend(saved.notes);
        summary.profile = saved.profile;
    } else {
        let fitted = devices.iter().filter_map(|device| models.fit(device, Path::new("")));
        summary.comparisons = fitted.map(|(_, comparison)| comparison).collect();
    }
    print_summary(&summary, json)?;
    port_failure.map_or(Ok(()), Err)
}

fn print_summary(summary: &Summary<'_>, json: bool) -> Result<(), Error> {
    if json { print_json(&summary.to_json()) } else { print(&summary.to_text()) }
}

fn read_file(path: &Path, event_filter: Option<record::EventFilter>) -> Result<Site, Error> {
    let mut files = Files::default();
    files.reads("the capture", path);
    files.writes_stdout();
    files.check()?;
    let name = path.display();
    let file = File::open(path)
        .map_err(|error| Error::Invalid(format!("cannot open {name}: {error}; check the path")))?;
    let mut site = Site::default();
    site.event_filter = event_filter;
    record::read_file(file, &mut site).map_err(|error| Error::Invalid(format!("{name} {error}")))?;
    Ok(site)
}

/// Prints each exchange on one line, with the time since the first.
fn exchange_printer() -> record::EventFilter {
    let mut start = None;
    Box::new(move |exchange: &Exchange<'_>| {
        let time = exchange.time.saturating_sub(*start.get_or_insert(exchange.time));
        let request =
            describe_request(&rtu::with_crc([&[exchange.address], exchange.request].concat()), None);
        let outcome = match exchange.outcome {
            Outcome::Reply(&[function::EXCEPTION..=u8::MAX, code], _) => Exception(code).to_string(),
            Outcome::Reply(pdu, _) => record::describe_reply(pdu, exchange.request),
            Outcome::Timeout => "no reply".into(),
            Outcome::DamagedReply => "a damaged reply".into(),
            Outcome::Broadcast => "no reply is due".into(),
            Outcome::Unknown => "no reply was recorded".into(),
        };
        print_stderr(&format!("{:9.3} {request}: {outcome}\n", time.as_secs_f64()));
    })
}
