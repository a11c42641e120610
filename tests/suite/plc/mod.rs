//! What rbsim finds out about a PLC, which shows nothing but its outputs.

mod plan_api;
mod plan_files;
mod plan_runs;
mod program;
mod random_programs;
mod rules;
mod saved_plans;
mod survey;
mod survey_runs;
mod test_plan;
mod trial;
