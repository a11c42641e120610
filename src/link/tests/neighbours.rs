//! Telling a real device on the same line from a master that retries.

use super::*;

/// Sends frames, each followed by a pause in milliseconds, and counts the requests that went to no device.
fn unanswered(mut link: TestLink, frames: &[(&str, u64)]) -> u64 {
    for (request, pause) in frames {
        link.ask(request, *pause);
    }
    let verdict = link.live.verdict();
    assert!(verdict.findings().iter().all(|finding| finding.kind == "absent-address"), "{verdict}");
    verdict.findings().iter().map(|finding| finding.count).sum()
}

const THEIR_READ: &str = "09 03 0000 0001";
const THEIR_REPLY: &str = "09 03 02 0007";
const THEIR_WRITE: &str = "09 06 0000 0001";

#[test]
fn our_own_pty_and_sockets_have_no_neighbours() {
    assert_eq!(unanswered(TestLink::socket(), &[(THEIR_WRITE, 5), (THEIR_WRITE, 5), (READ, 5)]), 2);
    assert_eq!(unanswered(TestLink::socket(), &[(THEIR_READ, 5), (THEIR_REPLY, 50)]), 2);
    let mut link = TestLink::socket();
    link.ask("09 83 02", 50);
    assert_eq!(link.findings(), ["damaged-frame"]);
}

#[test]
fn a_retry_proves_no_neighbour() {
    for tries in 2..6 {
        let frames = [vec![(THEIR_WRITE, 50); tries], vec![(READ, 5)]].concat();
        assert_eq!(unanswered(TestLink::external_pty(), &frames), tries as u64);
    }
    let after_a_pause = [(THEIR_WRITE, 600), (THEIR_WRITE, 100), (READ, 5)];
    assert_eq!(unanswered(TestLink::external_pty(), &after_a_pause), 2);
}

#[test]
fn a_copy_that_can_be_no_retry_settles_its_own_request_and_no_other() {
    for slowness in [5, 60, 400] {
        let exchange = [(THEIR_WRITE, slowness), (THEIR_WRITE, 5)];
        assert_eq!(
            unanswered(TestLink::external_pty(), &[&exchange.repeat(3)[..], &[(READ, 5)]].concat()),
            0
        );
        assert_eq!(
            unanswered(
                TestLink::external_pty(),
                &[&[(THEIR_READ, 100)], &exchange[..], &[(READ, 5)]].concat()
            ),
            1
        );
    }
}

#[test]
fn a_slow_neighbour_is_proven_by_any_reply_of_its_own() {
    let frames = [(THEIR_WRITE, 300), (THEIR_WRITE, 300), (THEIR_READ, 300), (READ, 300), (THEIR_REPLY, 300)];
    assert_eq!(unanswered(TestLink::external_pty(), &frames.repeat(2)), 0);
}
