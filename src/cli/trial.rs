//! `--trial`: stops and starts the command as the trial asks, until that is over or a signal comes.

use std::{sync::Arc, time::Duration};

use parking_lot::Mutex;

use super::{
    args::Serve,
    process::{Process, Signals},
    serve::LAST_WORDS,
};
use crate::{
    sim::{Error, Run},
    trial::Command,
};

const GLANCE: Duration = Duration::from_millis(10);

/// Returns the command's exit status if it failed before any trouble, which is then its own failure.
pub(super) fn conduct(args: &Serve, run: &Run, signals: &mut Signals) -> Result<Option<u8>, Error> {
    let state =
        Arc::new(Mutex::new(if args.command.is_empty() { Command::Absent } else { Command::ToStart }));
    run.world.start_trial(args.trial.clone(), Some(Arc::clone(&state)))?;
    // The trial may have asked for something else meanwhile.
    let answer = |asked, done| {
        let mut state = state.lock();
        *state = if *state == asked { done } else { *state };
    };
    let mut process: Option<Process> = None;
    while run.world.is_on_trial() {
        let asked = *state.lock();
        if let Some(old) = process.take_if(|_| matches!(asked, Command::ToStart | Command::ToStop)) {
            old.end(signals);
            std::thread::sleep(LAST_WORDS);
        }
        if signals.has_come() {
            break;
        }
        match asked {
            Command::ToStop => answer(asked, Command::Stopped),
            Command::ToStart => {
                process = Some(Process::spawn(args, run)?);
                answer(asked, Command::Running);
            }
            _ => {}
        }
        // A signal goes first: the keyboard's reaches the command too, whose end is then no failure.
        if let Some(stop) = signals.next(Some(GLANCE)) {
            run.world.cut_trial_short();
            process.iter_mut().for_each(|process| process.pass_on(stop));
        } else if let Some(status) = process.as_mut().and_then(Process::status) {
            if signals.next(Some(GLANCE)).is_some() {
                break;
            }
            answer(Command::Running, Command::Exited(status));
        }
    }
    run.world.cut_trial_short();
    process.into_iter().for_each(|process| process.end(signals));
    let has_failed_untroubled = run.world.trial_report().is_some_and(|report| report.results.is_empty());
    Ok(match *state.lock() {
        Command::Exited(status @ 1..) if has_failed_untroubled => Some(status),
        _ => None,
    })
}
