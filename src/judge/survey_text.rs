//! The results of a survey, as text for a terminal.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
};

use super::survey_report::{Effect, EffectKind, Survey};
use crate::text::{list, printable};

const TABLE_WIDTH: usize = 110;
const FAILURES_TITLE: &str = "When this fails";

/// One failure, with what each output does then.
pub(crate) type FailureRow<'a> = (String, BTreeMap<&'a str, &'a str>);

impl Effect {
    pub(crate) fn is_failure(&self) -> bool {
        matches!(self.kind, EffectKind::Failure { .. })
    }
}

impl Survey {
    /// The faults of one sensor share a row if they all do the same.
    pub(crate) fn failure_rows(&self) -> Vec<FailureRow<'_>> {
        let mut by_input = BTreeMap::<_, BTreeMap<String, BTreeMap<_, _>>>::new();
        for effect in &self.effects {
            if let EffectKind::Failure { when, .. } = &effect.kind {
                let is_device = effect.input.ends_with(".powered");
                let cells = by_input
                    .entry((is_device, &effect.display_input))
                    .or_default()
                    .entry(when.to_string())
                    .or_default();
                cells.insert(effect.display_output.as_str(), effect.text.as_str());
            }
        }
        let mut rows = Vec::new();
        for ((is_device, input), by_fault) in by_input {
            let are_alike = by_fault.values().all(|cells| Some(cells) == by_fault.values().next());
            for (fault, cells) in by_fault.into_iter().take(if are_alike { 1 } else { usize::MAX }) {
                let is_plain = are_alike && (is_device || fault != "false");
                rows.push((if is_plain { input.clone() } else { format!("{input} = {fault}") }, cells));
            }
        }
        rows
    }

    /// A table that is too wide is cut into several, each with only the rows that concern it.
    fn write_failures(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.failure_rows();
        let mut outputs = Vec::from_iter(
            self.effects.iter().filter(|it| it.is_failure()).map(|it| it.display_output.as_str()),
        );
        outputs.dedup();
        let title_width =
            rows.iter().map(|(title, _)| title.chars().count()).fold(FAILURES_TITLE.len(), usize::max);
        let point_name = |output: &str| output.rsplit('.').next().unwrap_or(output).to_string();
        let names = BTreeSet::from_iter(outputs.iter().map(|output| point_name(output)));
        let are_names_enough = names.len() == outputs.len();
        let head = |output: &str| if are_names_enough { point_name(output) } else { output.into() };
        let width_of = |output: &str| {
            let cells = rows.iter().filter_map(|(_, cells)| cells.get(output).copied());
            cells.chain([head(output).as_str()]).map(|text| text.chars().count()).max().unwrap_or(0) + 2
        };
        while !outputs.is_empty() {
            let mut width = title_width;
            let fits = |output: &&&str| {
                width += width_of(output);
                width <= TABLE_WIDTH
            };
            let count = outputs.iter().take_while(fits).count().max(1);
            let columns = Vec::from_iter(outputs.drain(..count));
            let line = |title: &str, cell: &dyn Fn(&str) -> String| {
                let cells =
                    columns.iter().map(|output| format!("{:width$}", cell(output), width = width_of(output)));
                printable(format!("  {title:title_width$}  {}", String::from_iter(cells)).trim_end())
            };
            writeln!(f, "\n{}", line(FAILURES_TITLE, &head))?;
            for (title, cells) in
                rows.iter().filter(|(_, cells)| columns.iter().any(|output| cells.contains_key(output)))
            {
                writeln!(f, "{}", line(title, &|output| cells.get(output).copied().unwrap_or("-").into()))?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for Survey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Survey of the master")?;
        let effects = Vec::from_iter(self.effects.iter().filter(|effect| !effect.is_failure()));
        let width = effects.iter().map(|effect| effect.display_output.chars().count()).max().unwrap_or(0);
        for of_output in effects.chunk_by(|a, b| a.output == b.output) {
            for (index, effect) in of_output.iter().enumerate() {
                let name = if index == 0 { effect.display_output.as_str() } else { "" };
                writeln!(f, "{}", printable(&format!("  {name:width$}  {}", effect.text)))?;
            }
        }
        self.write_failures(f)?;
        writeln!(f)?;
        for unexplained in &self.unexplained {
            writeln!(
                f,
                "  Not explained: {}: {}",
                printable(&unexplained.display_output),
                printable(&unexplained.reason)
            )?;
        }
        for (title, names) in [("No effect", &self.display_unused), ("Never changed", &self.display_constant)]
        {
            if !names.is_empty() {
                writeln!(f, "  {title}: {}", printable(&list(names)))?;
            }
        }
        self.notes.iter().try_for_each(|note| writeln!(f, "  note: {}", printable(note)))
    }
}
