//! `rbsim` without a subcommand: serves the buses until the run ends, and reports on it.

use std::{io, path::Path};

use super::{
    args::ServeArgs,
    check::add_file,
    command_line::command_line,
    console::{Console, with_event_key},
    ending::wait_for_end,
    failed_start::write_start_error,
    full_disk,
    print::{print_stderr, print_warnings},
    remote::DEFAULT_CONTROL_PORT,
    summary, survey_save,
};
use crate::{
    control::ControlOptions,
    exit_status::{FAILED_VERDICT, FAILURE},
    judge::{Conditions, Verdict},
    link::describe_io_error,
    live::Capture,
    profile::{ClockMode, Config, DeviceSpec, Endpoint, Plan, load_test_plan, split_assignment},
    report::{Format, ReportFile, RunResult},
    sim::{BusServer, Error, ServerOptions, files_of},
    supervisor::{CommandOutput, OutputOptions, Signals, faketime},
    text::Files,
    trial::{CommandState, TestPlan},
};

/// The kinds of finding that a master can get for being slowed down by the machine.
const TIMED_FINDINGS: [&str; 3] = ["early-request", "watchdog-expired", "polling-stopped"];

impl ServeArgs {
    fn plan(&self) -> Result<(Plan, Option<TestPlan>), Error> {
        let mut presets = Vec::new();
        for assignment in &self.presets {
            let (path, value) = split_assignment(assignment).map_err(Error::invalid)?;
            presets.push((path.into(), value.into()));
        }
        let mut config = Config {
            outside_models: Default::default(),
            profile: None,
            devices: self.devices.iter().cloned().map(DeviceSpec::Text).collect(),
            presets,
            options: self.bus.clone(),
            clock: self.clock,
            fast_forward: self.fast_forward.unwrap_or_default(),
            seed: self.seed,
            state: self.state.clone(),
            allowed: self.allow.clone(),
            denied: self.deny.clone(),
            default_pty: true,
        };
        if let Some(path) = &self.profile {
            config.load_profile(path)?;
        }
        self.files.iter().try_for_each(|path| add_file(&mut config, path))?;
        let mut plan = Plan::new(config)?;
        plan.buses.iter_mut().for_each(|bus| bus.scenario.end = self.end_time);
        self.survey_save.as_deref().map(survey_save::check).transpose()?;
        plan.waits_for_master = self.wait_for_master;
        print_warnings(plan.warnings());
        let test_plan =
            self.test_plan.as_ref().map(|path| load_test_plan(path, &plan.directory)).transpose()?;
        print_warnings(test_plan.iter().flat_map(|test_plan| &test_plan.warnings));
        faketime::check(&self.command, self.fast_forward.unwrap_or_default())?;
        if self.trial.kinds.is_some() {
            plan.trial
                .clone()
                .overridden_by(self.trial.clone())
                .settings(&plan.directory)
                .map_err(Error::invalid)?;
        }
        if let Some(flag) = self.testing_flag()
            && plan.clock == ClockMode::Manual
        {
            let cure = if self.clock.is_some() {
                "change --clock manual to --clock real"
            } else {
                "add --clock real"
            };
            return Err(Error::Invalid(format!(
                "{flag} times the master, so it needs a clock that runs; {cure}"
            )));
        }
        Ok((plan, test_plan))
    }

    fn reports(&self) -> Vec<(Format, &Path)> {
        let named = [(Format::Junit, &self.junit), (Format::Html, &self.html)];
        named.into_iter().filter_map(|(format, path)| Some((format, path.as_deref()?))).collect()
    }

    fn all_files(&self, plan: &Plan) -> Files {
        let mut files = files_of(plan);
        // A name without a folder is looked up in the PATH, so it is not a file here.
        if let Some(program) = self.command.first().map(Path::new)
            && program.components().count() > 1
        {
            files.reads("the command", program);
        }
        if let Some(path) = &self.test_plan {
            files.reads("the test plan", path);
        }
        if let Some(path) = &self.survey_save {
            files.writes(survey_save::output(path));
        }
        if let Some(path) = &self.pcap {
            files.writes(Capture::output(path));
        }
        for (format, path) in self.reports() {
            files.writes(format.output(path));
        }
        files
    }

    fn command_output(&self, json: bool, console: &Console, server: &BusServer) -> io::Result<CommandOutput> {
        if self.command.is_empty() {
            return Ok(CommandOutput::default());
        }
        let options = OutputOptions {
            stdout: console.stdout(),
            stderr: console.stderr(),
            is_stderr_merged: console.is_stderr_merged(),
            is_trial: self.testing_flag().is_some(),
            is_json: json,
            is_verbose: self.verbose > 0,
        };
        CommandOutput::new(options, &server.live.trials.text)
    }

    fn control_options(&self, plan: &Plan) -> Result<Option<ControlOptions>, Error> {
        let is_bare = self.devices.is_empty()
            && self.profile.is_none()
            && self.files.is_empty()
            && !self.bus.has_link();
        let named = match &self.control {
            Some(text) => Some(text.parse().map_err(|error| Error::Invalid(format!("--control: {error}")))?),
            None => plan.control.clone(),
        };
        let may_use_other_port = named.is_none();
        let endpoint = match named {
            Some(endpoint) => endpoint,
            None if !self.command.is_empty() => Endpoint::loopback(0),
            None if is_bare => Endpoint::loopback(DEFAULT_CONTROL_PORT),
            None => return Ok(None),
        };
        Ok(Some(ControlOptions { endpoint, token: self.token().map(String::from), may_use_other_port }))
    }
}

pub(super) fn run(args: ServeArgs, json: bool) -> Result<u8, Error> {
    let report_paths = args.reports();
    let (plan, test_plan) = args.plan().inspect_err(|error| write_start_error(&error.to_string()))?;
    if let Err(clash) = args.all_files(&plan).check() {
        for &(format, path) in &report_paths {
            if !clash.concerns(format.flag()) {
                ReportFile::try_write_error(format, path, &clash.to_string());
            }
        }
        return Err(clash.into());
    }
    // All are opened before any failure is returned, so that none keeps an earlier run's result.
    let opened: Vec<_> = report_paths.iter().map(|&(format, path)| ReportFile::open(format, path)).collect();
    let mut reports = opened.into_iter().collect::<Result<Vec<_>, _>>()?;
    let mut result = serve(&args, plan, test_plan, json).inspect_err(|error| {
        for report in &mut reports {
            // The error itself matters more than a failure to report it.
            let _ = report.write_error(&error.to_string());
        }
    })?;
    for report in &mut reports {
        if let Err(error) = report.write_result(&result) {
            result.add_write_failure(error.to_string());
        }
    }
    for failure in &result.write_failures {
        print_stderr(&format!("error: {failure}\n"));
    }
    Ok(result.exit_status)
}

/// Serves, and prints the verdict.
fn serve(args: &ServeArgs, plan: Plan, test_plan: Option<TestPlan>, json: bool) -> Result<RunResult, Error> {
    let checksums = if test_plan.is_some() && args.html.is_some() { plan.checksums() } else { Vec::new() };
    let control = args.control_options(&plan)?;
    let cannot_start = |error| Error::Failed(describe_io_error("start", &error));
    let mut signals = Signals::catch(args.stop_at_eof).map_err(cannot_start)?;
    let console = Console::new(args.verbose > 0).map_err(cannot_start)?;
    let mut subscribers = Vec::new();
    if json {
        subscribers.push(console.json_subscriber(args.verbose > 0).map_err(cannot_start)?);
    }
    let options = ServerOptions {
        control,
        pcap: args.pcap.clone(),
        subscribers,
        has_command: !args.command.is_empty(),
        has_pty_parity: args.pty_parity,
    };
    let mut server = BusServer::start(plan, options)?;
    let output = args.command_output(json, &console, &server).map_err(cannot_start)?;

    if !args.command.is_empty() {
        server.live.start_heartbeat();
        server.live.trials.command.set(CommandState::StartRequested);
    }

    // The text goes to stderr if stdout carries JSON lines or the command's output.
    let print_text = |text| {
        if json || !args.command.is_empty() { console.print_stderr(text) } else { console.print(text) }
    };
    if json {
        console.print(format!("{}\n", summary::ready_json(&server)));
    }
    let setup = summary::ready_text(&server, args.token().is_some());
    print_text(setup.clone());
    if !json && args.command.is_empty() && args.testing_flag().is_none() {
        print_text(summary::next_steps(&server, args.token().is_some()));
    }
    let mut ending = wait_for_end(args, test_plan, &server, &console, &output, &mut signals);
    let is_stopped_by_user = signals.has_received_stop();
    server.close_links();
    let earlier_verdict = ending.as_mut().ok().and_then(|ending| ending.verdict.take());
    let verdict =
        earlier_verdict.unwrap_or_else(|| Verdict { is_stopped_by_user, ..server.live.closing_verdict() });
    server.viewers.iter().for_each(|viewers| viewers.send_closing_verdict(&verdict));
    let mut write_failures = server.stop();
    output.finish(&mut signals);
    let status = ending.inspect_err(|_| console.flush())?.command_status;

    let fast_forward = server.live.clock.fast_forward;
    if fast_forward.is_on() && verdict.findings().iter().any(|finding| TIMED_FINDINGS.contains(&finding.kind))
    {
        print_text(format!(
            "note: under {fast_forward}, the master's timeouts and the watchdogs may be too short for this machine; to \
             confirm the findings below, {}\n",
            fast_forward.suggest_slower(5.0)
        ));
    }
    match args.survey_save.as_deref().map(|path| survey_save::save(path, verdict.survey())) {
        Some(Ok(line)) => print_text(line),
        Some(Err(failure)) => write_failures.push(failure),
        None => {}
    }
    let conditions = Conditions { is_strict: args.strict, command_status: status };
    print_text(verdict.to_text(conditions));
    if json {
        console.print(format!("{}\n", with_event_key("verdict", verdict.to_json())));
    }
    console.flush();
    let passed = if args.strict { verdict.passed() } else { verdict.passed_leniently() };
    let exit_status = match status {
        _ if verdict.internal_error.is_some() => FAILURE,
        Some(failure @ 1..) => failure,
        _ if passed => 0,
        _ => FAILED_VERDICT,
    };
    let mut result = RunResult {
        verdict,
        command_status: status,
        exit_status,
        command_line: command_line(args.token()),
        setup,
        notes: args.notes.clone(),
        checksums,
        write_failures: Vec::new(),
    };
    for failure in write_failures.into_iter().chain(full_disk::failure()) {
        result.add_write_failure(failure);
    }
    Ok(result)
}
