#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| rbsim::fuzz::import_xlsx(data));
