#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| rbsim::fuzz::record_log(data));
