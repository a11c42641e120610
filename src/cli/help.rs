//! The layout of `rbsim --help`.

use std::fmt::Write;

use clap::Command;

const FIRST_COMMANDS: [(&str, &str); 4] = [
    ("rbsim", "Try it: five devices on a new pty, and a panel"),
    ("rbsim --device urb40@1 --port /dev/ttyUSB0", "Stand in for a device on a real serial port"),
    ("rbsim init wr250@10 mr-to4@3 > bus.toml", "Describe a bus in a profile that you can edit"),
    ("rbsim bus.toml --trial -- ./my-master", "Find out what would break your master on site"),
];

const SUBCOMMAND_GROUPS: [(&str, &[&str]); 4] = [
    ("Set up a bus", &["init", "check", "devices", "describe", "import", "record"]),
    (
        "Control a running rbsim (start that one with --control 8502)",
        &["get", "set", "force", "release", "power", "fault", "advance", "journal", "reset"],
    ),
    ("Act as a master, for simulated or real devices", &["read", "write", "scan", "compare"]),
    ("This machine", &["ports", "completions"]),
];

const EXIT_STATUS: &str = "\
The exit status is 3 for a failed verdict, 2 for a bad flag or profile, 1 for any other failure,
and otherwise 0. If the COMMAND fails, rbsim exits with the COMMAND's status.";

/// clap cannot group subcommands, so they are hidden from its list and written into the template.
pub(super) fn with_layout(command: Command) -> Command {
    let header = *command.get_styles().get_header();
    let literal = *command.get_styles().get_literal();
    let mut template = format!("{{about}}\n\n{header}Start here:{header:#}\n");
    for (words, purpose) in FIRST_COMMANDS {
        let _ = writeln!(template, "  {literal}{words:42}{literal:#}  {purpose}");
    }
    template += "\n{usage-heading} {usage}\n";
    for (title, names) in SUBCOMMAND_GROUPS {
        let _ = writeln!(template, "\n{header}{title}:{header:#}");
        for name in names {
            let about = command.find_subcommand(name).and_then(Command::get_about);
            let _ =
                writeln!(template, "  {literal}{name:11}{literal:#}  {}", about.cloned().unwrap_or_default());
        }
    }
    template += "\n`rbsim SUBCOMMAND --help` explains one of those. The flags below are for serving a bus.\n";
    template += &format!("\n{{all-args}}\n\n{EXIT_STATUS}\n");
    command.help_template(template).mut_subcommands(|subcommand| subcommand.hide(true))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::{super::args::Cli, *};

    #[test]
    fn every_subcommand_is_in_one_group() {
        let command = Cli::command();
        let mut defined: Vec<_> = command.get_subcommands().map(Command::get_name).collect();
        let mut grouped = SUBCOMMAND_GROUPS.map(|(_, names)| names).concat();
        defined.sort_unstable();
        grouped.sort_unstable();
        assert_eq!(grouped, defined);
    }
}
