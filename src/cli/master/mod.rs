//! The subcommands that act as a master, against rbsim and real devices alike.

mod compare;
mod comparison;
mod link_args;
mod read;
mod scan;

use std::time::Duration;

use self::link_args::LinkArgs;
use crate::{
    link::describe_io_error,
    master::{Master, Target, write_points},
    sim::Error,
};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Read points or raw addresses, as a master
    #[command(after_help = "Examples:\n  rbsim read wr250@10 --port /dev/ttyUSB0\n  \
        rbsim read wrf07@4 temperature co2 --tcp 5020\n  rbsim read 10 holding:1-6 coil:0x1001 --port ./bus")]
    Read {
        /// MODEL@ADDRESS, or just the ADDRESS
        device: String,
        /// Names, references like 40001-40010, or coil, discrete_input, input_register or holding with wire addresses [default: all]
        #[arg(value_name = "POINT|TABLE:FIRST[-LAST]")]
        points: Vec<String>,
        #[command(flatten)]
        link: LinkArgs,
    },
    /// Write points or raw addresses, as a master
    #[command(after_help = "Examples:\n  rbsim write urb40@247 address=12 --port /dev/ttyUSB0\n  \
        rbsim write mr-aop4@2 out1_value=7.5 --tcp 5020\n  rbsim write 10 holding:7=95,-5 --port ./bus")]
    Write {
        /// MODEL@ADDRESS, or just the ADDRESS; 0 is a broadcast
        device: String,
        #[arg(value_name = "POINT=VALUE|TABLE:FIRST=VALUE[,VALUE...]", required = true)]
        points: Vec<String>,
        /// Use function 15 or 16 even for one value [the default for models without 05 and 06]
        #[arg(long)]
        multiple: bool,
        #[command(flatten)]
        link: LinkArgs,
    },
    /// Find the devices on a bus, by reading only
    #[command(after_help = "Example:\n  rbsim scan --port /dev/ttyUSB0 --addresses 1-20 --try-lines")]
    Scan(scan::ScanArgs),
    /// List where a real device differs from its model, by reading only
    #[command(after_help = "Example:\n  rbsim compare wr250@10 --port /dev/ttyUSB0 --save site.toml\n\n\
        Exit status: 0 if they agree, 3 if they differ.")]
    Compare(compare::CompareArgs),
}

fn master_and_target(device: &str, link: &LinkArgs) -> Result<(Master, Target), Error> {
    let target = Target::parse(device)?;
    let route = link.route(target.default_line())?;
    Ok((link.master(route, Duration::from_secs(1)), target))
}

impl Command {
    /// `control` and `token` are what stood before the subcommand. Returns the exit status.
    pub(super) fn run(
        mut self,
        control: Option<String>,
        token: Option<String>,
        json: bool,
    ) -> Result<u8, Error> {
        let (Self::Read { link, .. }
        | Self::Write { link, .. }
        | Self::Scan(scan::ScanArgs { link, .. })
        | Self::Compare(compare::CompareArgs { link, .. })) = &mut self;
        link.server.inherit(control, token);
        runtime()?.block_on(async {
            match self {
                Self::Read { device, points, link } => {
                    let (mut master, target) = master_and_target(&device, &link)?;
                    read::run(&mut master, &target, &points, json).await
                }
                Self::Write { device, points, multiple, link } => {
                    let (mut master, target) = master_and_target(&device, &link)?;
                    write_points(&mut master, &target, &points, multiple).await
                }
                Self::Scan(args) => scan::run(args, json).await,
                Self::Compare(args) => return compare::run(args, json).await,
            }?;
            Ok(0)
        })
    }
}

fn runtime() -> Result<tokio::runtime::Runtime, Error> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(|error| Error::Failed(describe_io_error("start", &error)))
}
