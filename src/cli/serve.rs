//! `rbsim` without a subcommand: serves the buses until a signal comes or the command ends.

use std::time::Duration;

use super::{
    FAILED_VERDICT,
    args::Serve,
    check::is_device_file,
    console::{Console, tagged},
    process::{Process, Signals},
    remote::DEFAULT_CONTROL_PORT,
    report::{Ending, Format, ReportFile},
    summary, trial,
};
use crate::{
    control::ControlOptions,
    link::explain,
    profile::{ClockMode, Config, DeviceSpec, Endpoint, Plan, split_assignment},
    sim::{Error, Extras, Run},
    text::Source,
};

/// What a command sent just before it ended is still on its way, and damage is known only by the silence after it.
pub(super) const LAST_WORDS: Duration = Duration::from_millis(60);

impl Serve {
    fn plan(&self) -> Result<Plan, Error> {
        let presets = self
            .presets
            .iter()
            .map(|text| split_assignment(text).map(|(path, value)| (path.into(), value.into())));
        let mut config = Config {
            profile: None,
            devices: self.devices.iter().cloned().map(DeviceSpec::Words).collect(),
            presets: presets.collect::<Result<_, _>>().map_err(Error::Invalid)?,
            options: self.bus.clone(),
            clock: self.clock,
            seed: self.seed,
            state: self.state.clone(),
            allowed: self.allow.clone(),
            denied: self.deny.clone(),
            default_pty: true,
        };
        if let Some(path) = &self.profile {
            config.load_profile(path)?;
        }
        for path in &self.files {
            let source = Source::read(path)?;
            if is_device_file(&source)? {
                config.devices.push(DeviceSpec::Words(path.display().to_string()));
            } else if config.profile.is_none() {
                config.use_profile(source, path);
            } else {
                return Err(Error::Invalid(format!(
                    "{} is a second profile; a run takes one",
                    path.display()
                )));
            }
        }
        let plan = Plan::new(config)?;
        super::warn_of(plan.warnings());
        if self.trial.kinds.is_some() {
            plan.trial
                .clone()
                .overridden_by(self.trial.clone())
                .terms(&plan.directory)
                .map_err(Error::Invalid)?;
            if plan.clock == ClockMode::Manual {
                return Err(Error::Invalid(
                    "--trial times the master, so it needs a clock that runs; add --clock real".into(),
                ));
            }
        }
        Ok(plan)
    }

    pub(super) fn token(&self) -> Option<&str> {
        self.token.as_deref().filter(|token| !token.is_empty())
    }

    fn control(&self, plan: &Plan) -> Result<Option<ControlOptions>, Error> {
        let is_bare = self.devices.is_empty()
            && self.profile.is_none()
            && self.files.is_empty()
            && !self.bus.has_link();
        let flag = self.control.as_deref().map(str::parse).transpose();
        let named =
            flag.map_err(|error| Error::Invalid(format!("--control: {error}")))?.or(plan.control.clone());
        let may_move = named.is_none();
        let endpoint = match named {
            Some(endpoint) => endpoint,
            None if !self.command.is_empty() => Endpoint::loopback(0),
            None if is_bare => Endpoint::loopback(DEFAULT_CONTROL_PORT),
            None => return Ok(None),
        };
        Ok(Some(ControlOptions { endpoint, token: self.token().map(String::from), may_move }))
    }
}

pub(super) fn run(args: Serve, json: bool) -> Result<u8, Error> {
    let named = [(Format::Junit, &args.junit), (Format::Html, &args.html)];
    let opened = named.map(|(format, path)| path.as_deref().map(|path| ReportFile::open(format, path)));
    let mut reports = opened.into_iter().flatten().collect::<Result<Vec<_>, _>>()?;
    let ending = serve(&args, json).inspect_err(|error| {
        // The error itself matters more than a failure to report it.
        reports.iter_mut().for_each(|report| drop(report.write_error(&error.to_string())));
    })?;
    let written: Vec<_> = reports.iter_mut().map(|report| report.write_ending(&ending)).collect();
    written.into_iter().collect::<Result<(), _>>()?;
    Ok(ending.exit_status)
}

/// Serves, and prints the verdict.
fn serve(args: &Serve, json: bool) -> Result<Ending, Error> {
    if args.html.is_some() && args.html == args.junit {
        return Err(Error::Invalid("--html and --junit name the same file; give each its own".into()));
    }
    let plan = args.plan()?;
    let control = args.control(&plan)?;
    let failed = |error| Error::Failed(explain("start", &error));
    let mut signals = Signals::catch().map_err(failed)?;
    let console = Console::new(args.verbose > 0).map_err(failed)?;
    let taps = json.then(|| console.json_tap(args.verbose > 0)).transpose().map_err(failed)?;
    let mut run = Run::start(plan, Extras { control, pcap: args.pcap.clone(), taps: Vec::from_iter(taps) })?;

    // Stdout is left to the JSON lines, or to the command.
    let say = |text| if json || !args.command.is_empty() { console.err(text) } else { console.out(text) };
    if json {
        console.out(format!("{}\n", summary::ready_json(&run)));
    }
    let setup = summary::words(&run, args.token().is_some());
    say(setup.clone());
    let status = wait(args, &run, &console, &mut signals);
    run.stop();
    let status = status.inspect_err(|_| console.flush())?;

    let verdict = run.world.closing_verdict();
    say(verdict.to_string());
    if json {
        console.out(format!("{}\n", tagged("verdict", verdict.to_json())));
    }
    console.flush();
    let passed = if args.strict { verdict.passed() } else { verdict.passed_leniently() };
    let exit_status = status.filter(|&status| status != 0).unwrap_or(if passed { 0 } else { FAILED_VERDICT });
    Ok(Ending { verdict, command: status, exit_status, setup })
}

/// Returns the command's exit status, if there is a command.
fn wait(args: &Serve, run: &Run, console: &Console, signals: &mut Signals) -> Result<Option<u8>, Error> {
    if args.trial.kinds.is_some() {
        console.flush();
        return trial::conduct(args, run, signals);
    }
    if args.command.is_empty() {
        signals.wait_for_stop();
        return Ok(None);
    }
    console.flush();
    run.world.command_starts();
    let mut process = Process::spawn(args, run)?;
    let status = process.supervise(signals, || run.world.command_ends());
    run.world.command_ends();
    process.end(signals);
    std::thread::sleep(LAST_WORDS);
    Ok(Some(status))
}
