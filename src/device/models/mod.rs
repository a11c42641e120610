//! The built-in models, and models from users' files.

mod mr;
mod mr_aop4;
mod mr_to4;
mod urb40;
mod wr250;
mod wrf07;

use std::{
    path::Path,
    sync::{Arc, OnceLock},
};

use super::{
    Behaviour, PointError, Value,
    behaviour::Adapter,
    map::{Map, Origin, PointId, Raw},
    raw_behaviour::{NoBehaviour, RawBehaviour},
};
use crate::text::{self, Invalid, Source, UnknownName, normalize_word};

/// A model that is compiled into rbsim: its device file and its Rust behaviour.
struct BuiltIn {
    name: &'static str,
    file: &'static str,
    behaviour: fn(&Map) -> Arc<dyn RawBehaviour>,
    /// Parsed on first use, so that a start pays only for the models it has.
    loaded: OnceLock<Model>,
}

macro_rules! built_in {
    ($name:literal, $behaviour:ty) => {
        BuiltIn {
            name: $name,
            file: include_str!(concat!("../../../devices/", $name, ".toml")),
            behaviour: |map| Arc::new(<$behaviour>::new(map)),
            loaded: OnceLock::new(),
        }
    };
}

static BUILT_IN: [BuiltIn; 5] = [
    built_in!("urb40", urb40::Urb40),
    built_in!("mr-aop4", mr_aop4::MrAop4),
    built_in!("mr-to4", mr_to4::MrTo4),
    built_in!("wrf07", wrf07::Wrf07),
    built_in!("wr250", wr250::Wr250),
];

/// This model stands for no real device, so it is not listed in [`BUILT_IN`].
const BLANK: &str = "blank";

/// A kind of device: its map, and the behaviour that each new device starts from.
#[derive(Clone)]
pub(crate) struct Model {
    pub(crate) map: Arc<Map>,
    prototype: Arc<dyn RawBehaviour>,
    /// The file of a user's own model.
    pub(crate) path: Option<Arc<Path>>,
    pub(crate) origin: Origin,
}

impl BuiltIn {
    fn model(&self) -> Model {
        let load = || {
            let map = Map::parse(&Source::new(self.name, self.file), Origin::BuiltIn)
                .unwrap_or_else(|error| panic!("{error}"));
            Model {
                prototype: (self.behaviour)(&map),
                map: Arc::new(map),
                path: None,
                origin: Origin::BuiltIn,
            }
        };
        self.loaded.get_or_init(load).clone()
    }
}

impl Model {
    pub(crate) fn names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|model| model.name)
    }

    pub(crate) fn built_in() -> impl Iterator<Item = Self> {
        BUILT_IN.iter().map(BuiltIn::model)
    }

    pub(crate) fn named(name: &str, outside: &[Self]) -> Result<Self, UnknownName> {
        if text::same_word(name, BLANK) {
            let source = Source::new(BLANK, include_str!("../../../devices/blank.toml"));
            return Ok(Self::from_source(&source).unwrap_or_else(|error| panic!("{error}")));
        }
        // Dashes and spaces are ignored, because type plates and manuals differ in them.
        let is_meant = |other: &str| normalize_word(other) == normalize_word(name);
        if let Some(model) = BUILT_IN.iter().find(|model| is_meant(model.name)) {
            return Ok(model.model());
        }
        if let Some(model) = outside.iter().find(|model| is_meant(&model.map.model)) {
            return Ok(model.clone());
        }
        let mut names: Vec<&str> = Self::names().chain([BLANK]).collect();
        names.extend(outside.iter().map(|model| model.map.model.as_str()));
        Err(text::unknown("model", name, names))
    }

    pub(crate) fn from_source(source: &Source) -> Result<Self, Invalid> {
        Ok(Self {
            map: Arc::new(Map::parse(source, Origin::File)?),
            prototype: Arc::new(NoBehaviour),
            path: None,
            origin: Origin::File,
        })
    }

    /// A model from another crate. `name` takes the place of the file's `model`.
    pub(crate) fn outside(name: &str, file: &str, behaviour: impl Behaviour) -> Result<Self, Invalid> {
        let mut map = Map::parse(&Source::new(name, file), Origin::Outside)?;
        map.model = name.into();
        let prototype = Arc::new(Adapter::new(behaviour));
        Ok(Self { map: Arc::new(map), prototype, path: None, origin: Origin::Outside })
    }

    pub(crate) fn with_behaviour(self, behaviour: impl Behaviour) -> Self {
        Self { prototype: Arc::new(Adapter::new(behaviour)), origin: Origin::Outside, ..self }
    }

    pub(crate) fn has_behaviour(&self) -> bool {
        self.origin != Origin::File
    }

    /// Whether setting this point can make the device change others.
    pub(crate) fn may_change_others(&self, point: PointId) -> bool {
        self.has_behaviour() || point == self.map.roles.powered
    }

    /// Checks that a user may give this point this value.
    pub(crate) fn assignment(&self, name: &str, value: &Value) -> Result<(PointId, Raw), PointError> {
        let id = self.map.settable(self.map.find(name)?)?;
        self.checked(id, self.map.point(id).raw_or_default(value)?)
    }

    /// Lets the behaviour refuse a value that is within the point's range.
    pub(crate) fn checked(&self, id: PointId, raw: Raw) -> Result<(PointId, Raw), PointError> {
        if let Raw::Number(number) = raw {
            self.prototype.check_value(id, number).map_err(PointError::Refused)?;
        }
        Ok((id, raw))
    }

    pub(super) fn behaviour(&self) -> Box<dyn RawBehaviour> {
        self.prototype.box_clone()
    }
}
