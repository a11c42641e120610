//! What rbsim finds out about a PLC, which shows nothing but its outputs.

mod program;
mod test_plan;
