//! Finds numbers in a master's text, and works out which of them follow which input.
//!
//! Bytes become lines (`lines`), and lines become words and numbers (`tokens`). `series` learns the `label` under
//! which each number stands, and `fit` tells whether its values lie on a straight line with an input's. `rounds`
//! moves the inputs to find these traces, and `followed` watches them afterwards. All but `rounds` is pure.

pub(super) mod decoding;
pub(super) mod fit;
pub(super) mod followed;
pub(super) mod label;
pub(super) mod label_mismatch;
pub(super) mod lines;
pub(super) mod matching;
pub(super) mod misreading;
pub(super) mod notation;
pub(super) mod patterns;
pub(super) mod range_values;
pub(super) mod raw_data;
pub(super) mod response_time;
pub(super) mod rounds;
pub(super) mod series;
pub(super) mod shown;
pub(super) mod tokens;
