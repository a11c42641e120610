//! The settings of one bus. Each is both a flag and a key of `[bus]`.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use super::{endpoint::Endpoint, line::LineOptions};
use crate::text::{self, Invalid, Item, Keys};

/// Whether virtual links reply at once, or as slowly as a real line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Timing {
    Instant,
    Wire,
}

/// The level of RTS while rbsim sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Polarity {
    High,
    Low,
}

const POLARITIES: [(&str, Polarity); 2] = [("high", Polarity::High), ("low", Polarity::Low)];

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
pub(crate) struct BusOptions {
    /// Serve an existing serial port: a UART, or one end of a socat pair
    #[cfg_attr(feature = "cli", arg(long, value_name = "PATH", conflicts_with = "pty"))]
    pub(crate) port: Option<PathBuf>,
    /// Serve a new pty, with a symbolic link to it at LINK [the default if no link is named]
    #[cfg_attr(feature = "cli", arg(long, value_name = "LINK"))]
    pub(crate) pty: Option<Option<PathBuf>>,
    /// Let other users open the pty, with permissions like 666
    #[cfg_attr(feature = "cli", arg(long, value_name = "OCTAL", value_parser = parse_file_mode))]
    pub(crate) pty_mode: Option<u32>,
    /// Serve Modbus TCP, as a gateway to the bus would
    #[cfg_attr(feature = "cli", arg(long, value_name = "[HOST:]PORT"))]
    pub(crate) tcp: Option<Endpoint>,
    /// Let this device answer at the units 0 and 255 on --tcp
    #[cfg_attr(feature = "cli", arg(long, value_name = "ID"))]
    pub(crate) tcp_direct: Option<String>,
    /// The index of the `tcp_direct` device on its bus.
    #[cfg_attr(feature = "cli", arg(skip))]
    pub(crate) direct_device: Option<usize>,
    /// Serve RTU frames over TCP
    #[cfg_attr(feature = "cli", arg(long, value_name = "[HOST:]PORT"))]
    pub(crate) rtu_tcp: Option<Endpoint>,
    /// Serve a network serial port that carries and enforces line settings
    #[cfg_attr(feature = "cli", arg(long, value_name = "[HOST:]PORT"))]
    pub(crate) rfc2217: Option<Endpoint>,
    #[cfg_attr(feature = "cli", command(flatten))]
    pub(crate) line: LineOptions,
    /// Enforce line settings on ptys and TCP links too
    #[cfg_attr(feature = "cli", arg(long))]
    pub(crate) strict_line: bool,
    /// With `wire`, virtual links are as slow as the real line [default: instant]
    #[cfg_attr(feature = "cli", arg(long, ignore_case = true))]
    pub(crate) timing: Option<Timing>,
    /// Wait this much longer before each reply
    #[cfg_attr(feature = "cli", arg(long, value_name = "TIME", value_parser = parse_line_time))]
    pub(crate) reply_delay: Option<Duration>,
    /// The longest pause inside a frame [default: 30ms, or 52 characters on a slow UART]
    #[cfg_attr(feature = "cli", arg(long, value_name = "TIME", value_parser = parse_frame_gap))]
    pub(crate) frame_gap: Option<Duration>,
    /// The adapter hears itself: drop the echo of each reply
    #[cfg_attr(feature = "cli", arg(long))]
    pub(crate) echo: bool,
    /// Switch the driver with RTS, which has this level while sending
    #[cfg_attr(
        feature = "cli",
        arg(
            long,
            value_name = "LEVEL",
            num_args = 0..=1,
            default_missing_value = "high",
            ignore_case = true
        )
    )]
    pub(crate) rts: Option<Polarity>,
    /// Let the kernel switch the driver (Linux RS-485 mode), at the level of --rts if that is given
    #[cfg_attr(feature = "cli", arg(long))]
    pub(crate) rs485: bool,
}

fn parse_file_mode(text: &str) -> Result<u32, String> {
    let mode = u32::from_str_radix(text, 8).ok().filter(|mode| (0o600..=0o777).contains(mode));
    mode.ok_or("write three octal digits that let the owner read and write, like 660 or 666".into())
}

fn parse_line_time(text: &str) -> Result<Duration, String> {
    let time = text::duration(text).map_err(|error| error.to_string())?;
    if time.as_secs() >= 60 {
        return Err("keep it under a minute".into());
    }
    Ok(time)
}

fn parse_frame_gap(text: &str) -> Result<Duration, String> {
    let gap = parse_line_time(text)?;
    if gap.is_zero() {
        return Err("a gap of 0 would cut every frame; try 2ms".into());
    }
    Ok(gap)
}

impl BusOptions {
    pub(super) const KEYS: [&str; 19] = [
        "name",
        "port",
        "pty",
        "pty_mode",
        "tcp",
        "tcp_direct",
        "rtu_tcp",
        "rfc2217",
        "line",
        "baud",
        "parity",
        "stop_bits",
        "strict_line",
        "timing",
        "reply_delay",
        "frame_gap",
        "echo",
        "rts",
        "rs485",
    ];

    /// For [`Item::refuse_keys`]: all of its keys but the name.
    pub(super) const MISPLACED: (&[&str], &str) =
        (Self::KEYS.split_at(1).1, "move it under [bus], or under its [[bus]] if there are several");

    /// Paths are relative to `base`.
    pub(super) fn read(keys: &Keys<'_>, base: &Path) -> Result<Self, Invalid> {
        let duration_with = |parse: fn(&str) -> Result<Duration, String>| {
            move |item: Item<'_>| {
                item.duration().and_then(|_| parse(item.text()?).map_err(|error| item.error(error)))
            }
        };
        // COM3 is a name, not a path.
        let port =
            |item: Item<'_>| Ok(if cfg!(windows) { item.text()?.into() } else { base.join(item.text()?) });
        let pty = |item: Item<'_>| match (item.value.as_bool(), item.value.as_str()) {
            (Some(wanted), _) => Ok(wanted.then_some(None)),
            (_, Some(link)) if !link.is_empty() => Ok(Some(Some(base.join(link)))),
            _ => Err(item.expected("true, or the path of a link")),
        };
        let rts = |item: Item<'_>| match item.value.as_bool() {
            Some(wanted) => Ok(wanted.then_some(Polarity::High)),
            None => item.choice(&POLARITIES).map(Some),
        };
        let options = Self {
            port: keys.read("port", port)?,
            pty: keys.read("pty", pty)?.flatten(),
            pty_mode: keys
                .read("pty_mode", |item| parse_file_mode(item.text()?).map_err(|error| item.error(error)))?,
            tcp: keys.read("tcp", Item::parsed)?,
            tcp_direct: keys.read("tcp_direct", Item::text)?.map(String::from),
            direct_device: None,
            rtu_tcp: keys.read("rtu_tcp", Item::parsed)?,
            rfc2217: keys.read("rfc2217", Item::parsed)?,
            line: LineOptions::read(keys)?,
            strict_line: keys.flag("strict_line")?,
            timing: keys.read("timing", |item| {
                item.choice(&[("instant", Timing::Instant), ("wire", Timing::Wire)])
            })?,
            reply_delay: keys.read("reply_delay", duration_with(parse_line_time))?,
            frame_gap: keys.read("frame_gap", duration_with(parse_frame_gap))?,
            echo: keys.flag("echo")?,
            rts: keys.read("rts", rts)?.flatten(),
            rs485: keys.flag("rs485")?,
        };
        if options.port.is_some() && options.pty.is_some() {
            return Err(keys.require("pty")?.key_error("a bus has either `port` or `pty`; remove one"));
        }
        Ok(options)
    }

    /// These options from the profile, with each flag that is given replacing its key.
    pub(super) fn overridden_by(self, flags: Self) -> Self {
        let serial_given = flags.port.is_some() || flags.pty.is_some();
        // If --pty replaces the profile's UART, the keys that need a UART are dropped too.
        let keeps_uart = flags.pty.is_none();
        let (port, pty) = if serial_given { (flags.port, flags.pty) } else { (self.port, self.pty) };
        Self {
            port,
            pty,
            pty_mode: flags.pty_mode.or(self.pty_mode),
            tcp: flags.tcp.or(self.tcp),
            tcp_direct: flags.tcp_direct.or(self.tcp_direct),
            direct_device: None,
            rtu_tcp: flags.rtu_tcp.or(self.rtu_tcp),
            rfc2217: flags.rfc2217.or(self.rfc2217),
            line: flags.line.or(self.line),
            strict_line: flags.strict_line || self.strict_line,
            timing: flags.timing.or(self.timing),
            reply_delay: flags.reply_delay.or(self.reply_delay),
            frame_gap: flags.frame_gap.or(self.frame_gap),
            echo: flags.echo || (self.echo && keeps_uart),
            rts: if keeps_uart { flags.rts.or(self.rts) } else { flags.rts },
            rs485: flags.rs485 || (self.rs485 && keeps_uart),
        }
    }

    /// Adds a pty, or free loopback ports on a system without ptys.
    pub(super) fn add_default_links(&mut self) {
        if cfg!(unix) {
            self.pty = Some(None);
        } else {
            self.tcp = Some(Endpoint::loopback(0));
            self.rtu_tcp = Some(Endpoint::loopback(0));
            self.rfc2217 = Some(Endpoint::loopback(0));
        }
    }

    pub(crate) fn has_link(&self) -> bool {
        self.port.is_some() || self.pty.is_some() || self.endpoints().next().is_some()
    }

    fn endpoints(&self) -> impl Iterator<Item = &Endpoint> {
        [&self.tcp, &self.rtu_tcp, &self.rfc2217].into_iter().flatten()
    }

    /// The paths and fixed ports of its links, which no other link may use.
    pub(super) fn exclusive_links(&self) -> impl Iterator<Item = String> {
        let paths = self.port.iter().chain(self.pty.iter().flatten()).map(|path| path.display().to_string());
        paths.chain(self.endpoints().filter(|endpoint| endpoint.port != 0).map(Endpoint::to_string))
    }
}
