//! The flags for line settings.

use clap::{ArgMatches, Args, Command, FromArgMatches, error::ErrorKind};

use super::line::LineOptions;
use crate::rtu::Parity;

// The four flags that `LineOptions` merges. A doc comment here would show in `--help`.
#[derive(Args)]
struct LineFlags {
    /// Speed and format at once, like "9600 8E1" [default: the device's]
    #[arg(long, value_name = "SETTINGS")]
    line: Option<LineOptions>,
    /// The speed alone
    #[arg(long)]
    baud: Option<LineOptions>,
    /// none, even or odd
    #[arg(long)]
    parity: Option<Parity>,
    /// 1 or 2 [default: what the device has at that parity]
    #[arg(long, value_name = "BITS", value_parser = clap::value_parser!(u8).range(1..=2))]
    stop_bits: Option<u8>,
}

impl FromArgMatches for LineOptions {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let LineFlags { line, baud, parity, stop_bits } = LineFlags::from_arg_matches(matches)?;
        let merged =
            line.into_iter().chain(baud).try_fold(Self { baud: None, parity, stop_bits }, Self::merge);
        merged.map_err(|error| clap::Error::raw(ErrorKind::ArgumentConflict, error + "\n"))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|given| *self = given.or(*self))
    }
}

impl Args for LineOptions {
    fn augment_args(command: Command) -> Command {
        LineFlags::augment_args(command)
    }

    fn augment_args_for_update(command: Command) -> Command {
        LineFlags::augment_args_for_update(command)
    }
}
