//! The register map: everything about a model that is data rather than behaviour.

mod aliases;
mod features;
mod file;
mod follower;
mod json;
mod point;
mod point_list;
mod register_map;
mod types;
mod user_value;
mod wire;

pub(crate) use features::{Assumption, FixedReply, IdentificationObject, WatchdogTime};
pub(crate) use file::{MAX_PDU_DATA, MAX_POINTS, Origin, is_model_name};
pub(crate) use follower::{FollowMode, Follower};
pub(crate) use point::{Kind, Point, PointId, Raw, UNIT_SYSTEM, unit_in_system};
pub(crate) use register_map::{Access, Gaps, Map, Slot};
pub(crate) use types::{ByteOrder, Field, Type, parse_access};
pub(crate) use user_value::BadValue;
