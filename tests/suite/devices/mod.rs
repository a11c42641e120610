mod common;
mod mr;
mod urb40;
mod wr250;
mod wrf07_readings;
mod wrf07_room;
