#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| rbsim::fuzz::rfc2217(data));
