//! The models that `--device` puts in place of learnt device files.

use std::{collections::BTreeMap, path::Path};

use crate::{
    device::Model,
    master::compare::{Difference, fit_model},
    profile::{export_device, parse_device, relative_path},
    record::CopiedDevice,
    sim::Error,
};

/// How a recorded device compares with the model that was named for it.
#[derive(serde::Serialize)]
pub(super) struct Comparison {
    pub(super) id: String,
    pub(super) address: u8,
    pub(super) model: String,
    pub(super) differences: Vec<Difference>,
}

/// Each model by its address.
pub(super) struct Models(BTreeMap<u8, Model>);

impl Models {
    pub(super) fn parse(specs: &[String]) -> Result<Self, Error> {
        let mut models = BTreeMap::new();
        for spec in specs {
            let (model, addresses) = parse_device(spec)?;
            let (lowest, highest) = model.map.address_range();
            let allowed = i64::from(lowest)..=i64::from(highest);
            let Some((first, last)) =
                addresses.filter(|(first, last)| allowed.contains(first) && allowed.contains(last))
            else {
                return Err(Error::Invalid(format!(
                    "--device {spec} needs the device's address, from {lowest} to {highest}; write it like {}@{lowest}",
                    if addresses.is_some() {
                        spec.rsplit_once('@').map_or(&**spec, |(name, _)| name)
                    } else {
                        spec
                    }
                )));
            };
            for address in first..=last {
                if models.insert(address as u8, model.clone()).is_some() {
                    return Err(Error::Invalid(format!(
                        "--device names address {address} twice; leave one out"
                    )));
                }
            }
        }
        Ok(Self(models))
    }

    /// A note for each model whose address never answered.
    pub(super) fn unheard(&self, devices: &[CopiedDevice<'_>]) -> Vec<String> {
        let unheard =
            self.0.iter().filter(|(address, _)| devices.iter().all(|device| device.heard_at != **address));
        unheard
            .map(|(address, model)| {
                format!("Address {address} never answered, so the copy has no {} there.", model.map.model)
            })
            .collect()
    }

    /// If a model is named for this device: its `[[device]]` table for a profile in `folder`, and how the two compare.
    pub(super) fn fit(&self, device: &CopiedDevice<'_>, folder: &Path) -> Option<(String, Comparison)> {
        let model = self.0.get(&device.heard_at)?;
        let (fitted, differences) =
            fit_model(model, device.address, device.bus.line, &device.recorded.samples());
        let line = device.bus.line.unwrap_or(fitted.reachability().line);
        let table =
            export_device(&fitted, &device.id, &device.bus_name, line, |file| relative_path(folder, file));
        Some((
            table,
            Comparison {
                id: device.id.clone(),
                address: device.address,
                model: model.map.model.clone(),
                differences,
            },
        ))
    }
}
