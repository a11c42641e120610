#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| rbsim::fuzz::state_file(data));
