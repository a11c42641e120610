#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| rbsim::fuzz::test_plan(data));
