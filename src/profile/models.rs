//! Finds a model by its name, or by the path of its device file.

use std::path::Path;

use crate::{
    device::Model,
    text::{self, Invalid, Source},
};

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
    Ok((find_model(name, Path::new(""))?, addresses))
}
