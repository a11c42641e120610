//! Finds a model by its name, or by the path of its device file.

use std::{panic::AssertUnwindSafe, path::Path};

use super::Config;
use crate::{
    device::{Behaviour, Model, map::is_model_name},
    text::{self, Invalid, Source},
};

/// Devices that a flag or the library adds to the first bus. `AssertUnwindSafe` keeps the library's builder
/// unwind-safe, which is sound because the contents are only cloned.
pub(crate) enum DeviceSpec {
    /// `MODEL[@ADDRESS[-LAST]]`.
    Text(String),
    /// The same text, and a function that adds the user's behaviour to the model.
    Custom(String, AssertUnwindSafe<Box<dyn Fn(Model) -> Model + Send + Sync>>),
    Loaded(AssertUnwindSafe<Model>),
}

impl DeviceSpec {
    pub(crate) fn custom(spec: String, behaviour: impl Behaviour) -> Self {
        Self::Custom(spec, AssertUnwindSafe(Box::new(move |model| model.with_behaviour(behaviour.clone()))))
    }

    pub(crate) fn loaded(model: Model) -> Self {
        Self::Loaded(AssertUnwindSafe(model))
    }

    pub(super) fn load(&self, outside: &[Model]) -> Result<(Model, Option<(i64, i64)>), Invalid> {
        match self {
            Self::Text(spec) => parse_device_among(spec, outside),
            Self::Custom(spec, add_behaviour) => {
                let (model, addresses) = parse_device_among(spec, outside)?;
                if model.has_behaviour() {
                    let cure = "name a device file for a custom behaviour";
                    return Err(format!("{spec} has its own behaviour; {cure}").into());
                }
                Ok((add_behaviour.0(model), addresses))
            }
            Self::Loaded(model) => Ok((model.0.clone(), None)),
        }
    }
}

impl Config {
    /// Adds an outside model, which devices can then name.
    pub(crate) fn add_model(
        &mut self,
        name: &str,
        file: &str,
        behaviour: impl Behaviour,
    ) -> Result<(), Invalid> {
        let quoted = text::quoted(name);
        if !is_model_name(name) || is_path(name) {
            return Err(format!("{quoted} cannot name a model; use up to 40 letters, digits and `-`").into());
        }
        if let Ok(other) = Model::named(name, &self.outside_models) {
            return Err(format!("there is already a model {}; rename {quoted}", other.map.model).into());
        }
        self.outside_models.push(Model::outside(name, file, behaviour)?);
        Ok(())
    }
}

pub(super) fn is_path(name: &str) -> bool {
    name.contains(['/', '\\']) || name.to_ascii_lowercase().ends_with(".toml")
}

/// Loads a built-in model by its name, or a device file by its path relative to `base`.
pub(crate) fn find_model(name: &str, base: &Path) -> Result<Model, Invalid> {
    find_model_among(name, base, &[])
}

/// The same, where the name may also be that of an outside model.
pub(super) fn find_model_among(name: &str, base: &Path, outside: &[Model]) -> Result<Model, Invalid> {
    if !is_path(name) {
        let file = format!("{name}.toml");
        return Model::named(name, outside).map_err(|error| {
            if base.join(&file).is_file() {
                format!("unknown model {}; write {file} for the device file", text::quoted(name)).into()
            } else {
                format!("{error}. For a device file, give its path, which ends in .toml").into()
            }
        });
    }
    let path = base.join(name);
    let mut model = Model::from_source(&Source::read(&path)?)?;
    model.path = Some(std::path::absolute(&path).unwrap_or(path).into());
    Ok(model)
}

/// Splits `MODEL[@ADDRESS[-LAST]]`, and loads the model.
pub(crate) fn parse_device(spec: &str) -> Result<(Model, Option<(i64, i64)>), Invalid> {
    parse_device_among(spec, &[])
}

fn parse_device_among(spec: &str, outside: &[Model]) -> Result<(Model, Option<(i64, i64)>), Invalid> {
    let (name, addresses) = match spec.rsplit_once('@') {
        Some((name, addresses)) if !is_path(addresses) => {
            let Some(range) = text::integer_range(addresses) else {
                let addresses = text::quoted(addresses);
                return Err(format!(
                    "{addresses} is not an address; write {name}@7, or a range like {name}@20-29"
                )
                .into());
            };
            (name, Some(range))
        }
        _ => (spec, None),
    };
    if !is_path(name)
        && let Some((model, address)) = name.rsplit_once([':', ',', '=', '#'])
        && text::integer_range(address).is_some()
    {
        return Err(format!(
            "an address follows an @; write {}",
            text::quoted(&format!("{model}@{address}"))
        )
        .into());
    }
    Ok((find_model_among(name, Path::new(""), outside)?, addresses))
}
