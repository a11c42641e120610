//! The steps that several troubles share.

pub(super) mod bad_reply;
pub(super) mod below_zero;
pub(super) mod eeprom_wear;
pub(super) mod failure_state;
pub(super) mod false_zero;
pub(super) mod fast_forward;
pub(super) mod first_cycle;
pub(super) mod follow;
pub(super) mod fresh_start;
pub(super) mod held_outputs;
pub(super) mod in_step;
pub(super) mod lost_requests;
pub(super) mod mix_up;
pub(super) mod move_inputs;
pub(super) mod neighbours;
pub(super) mod operating_point;
pub(super) mod pile_up;
pub(super) mod probe;
pub(super) mod recover;
pub(super) mod request_fault;
pub(super) mod restart;
pub(super) mod slow_timers;
pub(super) mod switched_by_code;
