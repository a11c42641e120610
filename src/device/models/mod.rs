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
    CustomBehaviour, Value,
    behaviour::{Behaviour, Plain},
    custom::Custom,
    map::{Map, PointId, Raw, plain_word},
};
use crate::text::{self, Invalid, Source};

struct BuiltIn {
    name: &'static str,
    file: &'static str,
    behaviour: fn(&Map) -> Arc<dyn Behaviour>,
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

/// No real device, and so not among the others.
const BLANK: &str = "blank";

/// A kind of device: its map, and the behaviour that each new device starts from.
#[derive(Clone)]
pub(crate) struct Model {
    pub(crate) map: Arc<Map>,
    prototype: Arc<dyn Behaviour>,
    /// The file of a user's own model.
    pub(crate) path: Option<Arc<Path>>,
    /// It has no Rust behind it, so it works nothing out.
    pub(crate) is_plain: bool,
}

impl BuiltIn {
    fn model(&self) -> Model {
        let load = || {
            let map = Map::parse(&Source::new(self.name, self.file), true)
                .unwrap_or_else(|error| panic!("{error}"));
            Model { prototype: (self.behaviour)(&map), map: Arc::new(map), path: None, is_plain: false }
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

    pub(crate) fn named(name: &str) -> Result<Self, String> {
        if text::same_word(name, BLANK) {
            let source = Source::new(BLANK, include_str!("../../../devices/blank.toml"));
            return Self::from_source(&source).map_err(|error| error.0);
        }
        // Type plates put dashes and spaces where they like.
        let found = BUILT_IN.iter().find(|model| plain_word(model.name) == plain_word(name));
        Ok(found.ok_or_else(|| text::unknown("model", name, Self::names().chain([BLANK])))?.model())
    }

    pub(crate) fn from_source(source: &Source) -> Result<Self, Invalid> {
        Ok(Self {
            map: Arc::new(Map::parse(source, false)?),
            prototype: Arc::new(Plain),
            path: None,
            is_plain: true,
        })
    }

    pub(crate) fn with_behaviour(self, behaviour: impl CustomBehaviour) -> Self {
        Self { prototype: Arc::new(Custom(behaviour)), is_plain: false, ..self }
    }

    /// Checks that a user may give this point this value.
    pub(crate) fn assignment(&self, name: &str, value: &Value) -> Result<(PointId, Raw), String> {
        let id = self.map.settable(self.map.find(name)?)?;
        self.checked(id, self.map.point(id).raw_or_default(value)?)
    }

    /// Puts a value that is in range to the behaviour's own check.
    pub(crate) fn checked(&self, id: PointId, raw: Raw) -> Result<(PointId, Raw), String> {
        if let Raw::Number(number) = raw {
            self.prototype
                .check_value(id, number)
                .map_err(|refusal| format!("{}; {}", refusal.reason, refusal.cure))?;
        }
        Ok((id, raw))
    }

    pub(super) fn behaviour(&self) -> Box<dyn Behaviour> {
        self.prototype.box_clone()
    }
}
