//! `rbsim read`.

use serde_json::json;

use crate::{
    cli::{
        print::{print, print_json},
        table,
    },
    master::{Master, Reading, Target, read_points, unit_system_for},
    sim::Error,
};

pub(super) async fn run(
    master: &mut Master,
    target: &Target,
    words: &[String],
    json: bool,
) -> Result<(), Error> {
    let (readings, first_error) = read_points(master, target, words).await?;
    if !json {
        let unit_system = unit_system_for(&readings, master, target).await;
        let row = |reading: &Reading<'_>| {
            vec![reading.name.clone(), format!("{} {}", reading.value, reading.unit(unit_system.as_ref()))]
        };
        print(&table::plain(&[], readings.iter().map(row)))?;
    } else if !readings.is_empty() {
        print_json(&readings.iter().map(|reading| (&*reading.name, json!(reading.value))).collect())?;
    }
    first_error.map_or(Ok(()), Err)
}
