//! What a link does after rbsim itself has stalled.

use super::*;

impl TestLink {
    /// Lets time pass in which rbsim does not run.
    fn stall(&mut self, millis: u64) {
        self.live.start_heartbeat();
        self.live.buses[0].beat(self.now);
        self.now += Duration::from_millis(millis);
    }
}

#[test]
fn of_the_requests_that_piled_up_in_a_stall_all_are_carried_out_and_the_last_is_answered() {
    for (stall, replies, findings) in [(300, 1, &[][..]), (20, 2, &["early-request"])] {
        let mut link = TestLink::socket();
        link.stall(stall);
        link.send(&[frame(WRITE), frame(READ)].concat());
        let sent = link.wait(1);
        assert_eq!((sent.len(), &sent[replies - 1].1), (replies, &frame("01 01 01 01")));
        assert_eq!(link.findings(), findings);
    }
}

#[test]
fn a_master_that_a_stall_has_put_out_of_step_is_excused_until_it_is_back_in_step() {
    for (requests_before, is_back, findings) in
        [(2, false, &[][..]), (2, true, &["early-request"]), (0, false, &["early-request"])]
    {
        let mut link = TestLink::socket();
        (0..requests_before).for_each(|_| drop(link.ask(READ, 10)));
        link.stall(300);
        link.ask(READ, 25);
        for round in 0..10 {
            if !(is_back && round == 5) {
                link.session.record_unread_reply();
            }
            link.ask(READ, 10);
        }
        assert_eq!(link.findings(), findings, "{requests_before} {is_back}");
    }
}

#[test]
fn a_stall_does_not_cut_a_frame_in_two() {
    let mut link = TestLink::socket();
    link.send(&frame(READ)[..3]);
    link.stall(300);
    link.session.tick(link.now);
    link.send(&frame(READ)[3..]);
    assert_eq!(link.wait(1), [(0, frame(READ_REPLY))]);
}

#[test]
fn the_retries_of_a_stall_wear_no_eeprom() {
    let mut link = TestLink::socket();
    link.stall(2000);
    // Register 65 stores the line settings, here 19200 8E1.
    link.send(&frame("01 06 0041 5315").repeat(12));
    assert_eq!(link.findings(), [""; 0]);
    (0..12).for_each(|_| drop((link.wait(25), link.ask("01 06 0041 5315", 0))));
    assert_eq!(link.findings(), ["eeprom-wear"]);
}
