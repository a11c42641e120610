//! Finds a model by its name, or by the path of its device file.

use std::{panic::AssertUnwindSafe, path::Path};

use crate::{
    device::{CustomBehaviour, Model},
    text::{self, Invalid, Source},
};

/// Devices for the first bus. The wrappers keep the library's builder unwind-safe: their contents are only cloned.
pub(crate) enum DeviceSpec {
    /// `MODEL[@ADDRESS[-LAST]]`.
    Words(String),
    /// The same, and what gives the model a user's behaviour.
    Custom(String, AssertUnwindSafe<Box<dyn Fn(Model) -> Model + Send + Sync>>),
    Loaded(AssertUnwindSafe<Model>),
}

impl DeviceSpec {
    pub(crate) fn custom(words: String, behaviour: impl CustomBehaviour) -> Self {
        Self::Custom(words, AssertUnwindSafe(Box::new(move |model| model.with_behaviour(behaviour.clone()))))
    }

    pub(crate) fn loaded(model: Model) -> Self {
        Self::Loaded(AssertUnwindSafe(model))
    }

    pub(super) fn load(&self) -> Result<(Model, Option<(i64, i64)>), Invalid> {
        match self {
            Self::Words(words) => parse_device(words),
            Self::Custom(words, give) => match parse_device(words)? {
                (model, addresses) if model.is_plain => Ok((give.0(model), addresses)),
                _ => Err(format!("{words} has its own behaviour; give yours to a device file").into()),
            },
            Self::Loaded(model) => Ok((model.0.clone(), None)),
        }
    }
}

fn is_path(name: &str) -> bool {
    name.contains(['/', '\\']) || name.to_ascii_lowercase().ends_with(".toml")
}

/// A path is relative to `base`.
pub(crate) fn find_model(name: &str, base: &Path) -> Result<Model, Invalid> {
    if !is_path(name) {
        return Ok(Model::named(name)?);
    }
    let path = base.join(name);
    let mut model = Model::from_source(&Source::read(&path)?)?;
    model.path = Some(std::path::absolute(&path).unwrap_or(path).into());
    Ok(model)
}

/// Splits `MODEL[@ADDRESS[-LAST]]`, and loads the model.
pub(crate) fn parse_device(spec: &str) -> Result<(Model, Option<(i64, i64)>), Invalid> {
    let (name, addresses) = match spec.rsplit_once('@').filter(|(_, addresses)| !is_path(addresses)) {
        Some((name, addresses)) => {
            let cure = || {
                format!(
                    "{} is no address; write {name}@7, or a range like {name}@20-29",
                    text::quoted(addresses)
                )
            };
            (name, Some(text::integer_range(addresses).ok_or_else(cure)?))
        }
        None => (spec, None),
    };
    let other_separator = name.rsplit_once([':', ',', '=', '#']).filter(|_| !is_path(name));
    if let Some((model, address)) = other_separator.filter(|(_, address)| text::integer(address).is_some()) {
        return Err(format!(
            "an address follows an @; write {}",
            text::quoted(&format!("{model}@{address}"))
        )
        .into());
    }
    Ok((find_model(name, Path::new(""))?, addresses))
}
