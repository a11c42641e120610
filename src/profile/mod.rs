//! Turns a profile and flags into a checked plan, without opening anything but the files it names.

mod check;
mod clock_mode;
mod config;
mod device_group;
mod device_plan;
mod device_table;
mod directory;
mod endpoint;
mod error;
mod export;
mod file;
mod line;
#[cfg(feature = "cli")]
mod line_flags;
mod load;
mod models;
mod name;
mod options;
mod plan;
mod presets;
mod scenario;
mod test_plan;
mod trial;

pub(crate) use clock_mode::ClockMode;
pub(crate) use config::Config;
pub(crate) use directory::{Directory, split_assignment, split_path};
pub(crate) use endpoint::Endpoint;
pub(crate) use error::{NameError, SyntaxError, TrialOptionError};
pub(crate) use export::{SAVED_PROFILE_NOTE, export_bus, export_device, relative_path};
pub(crate) use file::has_device_file_keys;
pub(crate) use line::LineOptions;
pub(crate) use models::{DeviceSpec, find_model, parse_device};
pub(crate) use options::{BusOptions, Polarity, Timing};
pub(crate) use plan::{BusPlan, Plan};
pub(crate) use test_plan::{load_test_plan, read_test_plan};
pub(crate) use trial::TrialOptions;
