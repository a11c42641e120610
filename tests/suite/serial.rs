//! `--port` and `--pty`, on ptys that the tests make.

use std::{fs, io::Write, os::unix::fs::symlink, path::Path};

use rustix::process::Signal;
use tokio_modbus::prelude::*;

use crate::support::*;

const READ: &str = "01 03 0001 0001";
const READ_REPLY: &str = "01 03 02 0014";

#[tokio::test]
async fn tokio_modbus_commissions_a_urb40_and_switches_a_relay() {
    let server = Server::start("--device urb40 --pty");
    let port = tokio_serial::SerialStream::open(&tokio_serial::new(server.link("port"), 9600)).unwrap();
    let mut master = rtu::attach_slave(port, Slave(247));
    assert_eq!(master.read_holding_registers(0, 4).await.unwrap(), Ok(vec![248, 1, 1, 1]));
    master.write_multiple_registers(0, &[12]).await.unwrap().unwrap();
    master.set_slave(Slave(12));
    assert_eq!(master.write_single_register(6, 1).await.unwrap(), Err(ExceptionCode::IllegalFunction));
    master.write_multiple_registers(6, &[1]).await.unwrap().unwrap();
    assert_eq!(server.api("GET /api/devices/urb40", "")["points"]["k1_contact"], true);
}

#[test]
fn an_existing_pty_is_served_at_8e1_on_a_second_start_but_not_twice_at_once() {
    let (mut line, path) = new_pty();
    for _ in 0..2 {
        let words = format!("--device wr250 --port {path} --parity even");
        let _server = Server::start(&words);
        assert_reply(&mut line, &frame(READ), &frame(READ_REPLY));
        fails(&words, 1, &["is busy"]);
    }
}

#[test]
fn a_port_that_goes_away_is_reopened_and_the_devices_keep_their_state() {
    let folder = Folder::new();
    let (link, (mut line, path)) = (folder.path("adapter"), new_pty());
    symlink(path, &link).unwrap();
    let server = Server::start(&format!("--device mr-to4 --port {link}"));
    assert_reply(&mut line, &frame("01 05 0000 FF00"), &frame("01 05 0000 FF00"));
    fs::remove_file(&link).unwrap();
    drop(line);
    eventually(|| server.log().contains("lost"));
    server.api("POST /api/clock/advance", r#"{"by": "1h"}"#);
    let (mut line, path) = new_pty();
    symlink(path, &link).unwrap();
    eventually(|| server.log().contains("is back"));
    assert_reply(&mut line, &frame("01 01 0000 0001"), &frame("01 01 01 01"));
    assert_eq!(server.log().matches("lost").count(), 1);
    assert_eq!(server.api("GET /api/verdict", "")["devices"][0]["longest_gap"], 0.0);
}

#[test]
fn signals_end_the_run_cleanly_and_remove_the_link() {
    let folder = Folder::new();
    for signal in [Signal::INT, Signal::TERM] {
        let mut server = Server::start(&format!("--device wr250 --pty {}", folder.path("bus")));
        assert_reply(&mut open_port(&folder.path("bus"), 9600), &frame(READ), &frame(READ_REPLY));
        assert_eq!(server.stop(signal), 0);
        assert!(!Path::new(&folder.path("bus")).is_symlink());
    }
}

#[test]
fn only_the_link_of_a_killed_run_is_replaced() {
    let folder = Folder::new();
    let words = |name| format!("--device wr250 --pty {}", folder.path(name));
    drop(Server::start(&words("bus")));
    let _second = Server::start(&words("bus"));
    fails(&words("bus"), 1, &["is in use"]);
    symlink(folder.write("notes", "mine"), folder.path("shortcut")).unwrap();
    for name in ["notes", "shortcut"] {
        fails(&words(name), 1, &["is not a link left by rbsim"]);
        assert_eq!(folder.read(name), "mine");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_link_is_replaced_when_its_pty_is_gone() {
    let folder = Folder::new();
    // Linux numbers its ptys with 20 bits.
    symlink("/dev/pts/2000000", folder.path("bus")).unwrap();
    let _server = Server::start(&format!("--device wr250 --pty {}", folder.path("bus")));
    assert_reply(&mut open_port(&folder.path("bus"), 9600), &frame(READ), &frame(READ_REPLY));
}

#[cfg(target_os = "linux")]
#[test]
fn our_pty_hands_no_stale_reply_to_the_next_client() {
    let server = Server::start("--device wr250 --pty");
    let open = || open_bare(&server).unwrap();
    let unread = |port: &fs::File| rustix::io::ioctl_fionread(port).unwrap();
    for _ in 0..50 {
        let mut first = open();
        first.write_all(&frame(READ)).unwrap();
        eventually(|| unread(&first) > 0);
        assert_reply(&mut first, &[], &frame(READ_REPLY));
        let mut deserter = open();
        deserter.write_all(&frame("01 03 0007 0001")).unwrap();
        eventually(|| unread(&deserter) > 0);
        drop((deserter, first));
        eventually(|| unread(&open()) == 0);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn our_pty_notices_an_early_request_and_a_close_during_steady_polling() {
    use rustix::termios::{ControlModes, OptionalActions, tcgetattr, tcsetattr};

    let server = Server::start("--device wr250 --pty");
    let unread = |port: &fs::File| rustix::io::ioctl_fionread(port).unwrap();
    let has_finding = || server.api("GET /api/verdict", "").to_string().contains("early-request");
    let poll =
        |port: &mut fs::File| (0..250).for_each(|_| assert_reply(port, &frame(READ), &frame(READ_REPLY)));
    let mut master = open_bare(&server).unwrap();
    for _ in 0..3 {
        let other = open_bare(&server).unwrap();
        poll(&mut master);
        // rbsim clears CLOCAL at a close, and neither setting nor reading it wakes rbsim.
        let mut settings = tcgetattr(&master).unwrap();
        settings.control_modes.insert(ControlModes::CLOCAL);
        tcsetattr(&master, OptionalActions::Now, &settings).unwrap();
        drop(other);
        eventually(|| !tcgetattr(&master).unwrap().control_modes.contains(ControlModes::CLOCAL));
    }
    assert!(!has_finding());
    // A reply that a busy host has delayed is excused, so one round might not show it.
    eventually(|| {
        poll(&mut master);
        master.write_all(&frame(READ)).unwrap();
        eventually(|| unread(&master) > 0);
        assert_reply(&mut master, &frame(READ), &frame(READ_REPLY));
        assert_reply(&mut master, &[], &frame(READ_REPLY));
        has_finding()
    });
}

#[cfg(target_os = "linux")]
#[test]
fn our_pty_keeps_a_reply_for_a_reader_when_the_writer_has_gone() {
    let outcome = finish(command("--device wr250 -- sh -c").arg(
        r#"exec 3< "$RBSIM_PORT"; printf '\001\003\000\001\000\001\325\312' > "$RBSIM_PORT"; timeout 30 head -c 7 <&3 | od -An -tx1"#,
    ));
    assert_eq!(bytes(&outcome.stdout), frame(READ_REPLY));
}

#[test]
fn our_pty_never_blocks_on_a_client_that_does_not_read() {
    let server = Server::start("--device wr250 --pty --rtu-tcp 0");
    let mut deaf = open_port(server.link("port"), 9600);
    deaf.write_all(&frame("01 03 0001 0034").repeat(3000)).unwrap();
    eventually(|| server.api("GET /api/verdict", "")["devices"][0]["requests"] == 3000);
    assert_reply(&mut connect(server.link("rtu_tcp")), &frame(READ), &frame(READ_REPLY));
}

#[cfg(target_os = "linux")]
#[test]
fn an_idle_run_does_not_wake_up() {
    let server = Server::start("--device wr250 --pty");
    assert_reply(&mut open_port(server.link("port"), 9600), &frame(READ), &frame(READ_REPLY));
    let switches = || {
        let tasks = fs::read_dir(format!("/proc/{}/task", server.child.id())).unwrap();
        let status: String =
            tasks.map(|task| fs::read_to_string(task.unwrap().path().join("status")).unwrap()).collect();
        status.lines().filter(|line| line.contains("ctxt_switches")).collect::<String>()
    };
    eventually(|| {
        let before = switches();
        std::thread::sleep(std::time::Duration::from_millis(1100));
        before == switches()
    });
}

#[test]
fn strict_line_honours_the_clients_baud_rate() {
    let server = Server::start("--device wr250 --pty --strict-line");
    let mut wrong = open_port(server.link("port"), 19200);
    wrong.write_all(&frame("01 03 0007 0001")).unwrap();
    eventually(|| server.log().contains("it is set to 9600 8E1, but the request came at 19200 baud"));
    drop(wrong);
    assert_reply(&mut open_port(server.link("port"), 9600), &frame(READ), &frame(READ_REPLY));
}

#[test]
fn port_errors_name_the_cure() {
    let folder = Folder::new();
    fails(&format!("--device urb40 --port {}", folder.path("ttyUSB9")), 1, &["no such port", "present"]);
    fails(&format!("--device urb40 --port {}", folder.write("file", "")), 1, &["is not a serial port"]);
    let fifo = folder.path("fifo");
    assert!(std::process::Command::new("mkfifo").arg(&fifo).status().unwrap().success());
    fails(&format!("--device urb40 --port {fifo}"), 1, &["is not a serial port"]);
    let (_line, path) = new_pty();
    fails(&format!("--device urb40 --port {path} --rts"), 1, &["--rts needs a UART"]);
    fails(&format!("--device urb40 --port {path} --rs485"), 1, &["--rs485"]);
}

#[test]
fn our_pty_can_be_reopened_without_a_pause() {
    let server = Server::start("--device wr250 --pty --strict-line");
    for _ in 0..2000 {
        assert_reply(&mut open_port(server.link("port"), 9600), &frame(READ), &frame(READ_REPLY));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_client_that_left_its_output_stopped_does_not_block_the_next_one() {
    let server = Server::start("--device wr250@1");
    rustix::termios::tcflow(std::fs::File::open(server.link("port")).unwrap(), rustix::termios::Action::OOff)
        .unwrap();
    // Its write waits until rbsim has seen the close.
    assert_reply(
        &mut open_port(server.link("port"), 9600),
        &frame("01 03 0001 0001"),
        &frame("01 03 02 0014"),
    );
}

#[test]
fn our_pty_can_be_shared_with_other_users() {
    use std::os::unix::fs::PermissionsExt;
    let server = Server::start("--pty-mode 666");
    assert_eq!(std::fs::metadata(server.link("port")).unwrap().permissions().mode() & 0o777, 0o666);
    fails("--pty-mode 999", 2, &["octal"]);
}

#[cfg(target_os = "linux")]
#[test]
fn pty_parity_is_named_after_a_silent_client_and_is_on_only_when_asked_for() {
    let run =
        |flags, script| finish(command(flags).env_remove("LD_PRELOAD").args(["--", "sh", "-c", script]));
    assert_mentions(&run("", r#": <"$RBSIM_PORT""#).stderr, &["no-requests", "--pty-parity"]);
    assert!(!run("", "true").stderr.contains("--pty-parity"));
    let is_loaded = "grep -q rbsim-preload /proc/self/maps";
    assert_eq!([run("--pty-parity", is_loaded).status, run("", is_loaded).status], [0, 1]);
}

/// Unlike a serial library, this neither flushes nor configures.
#[cfg(target_os = "linux")]
fn open_bare(server: &Server) -> std::io::Result<fs::File> {
    use rustix::fs::{Mode, OFlags};
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
    Ok(rustix::fs::open(server.link("port"), flags, Mode::empty())?.into())
}

#[cfg(target_os = "linux")]
#[test]
fn however_a_client_leaves_its_request_counts_and_its_successor_is_answered() {
    use std::io::Read;

    const ROUNDS: usize = 600;
    let server = Server::start("--device wr250 --pty");
    let mut dice = oorandom::Rand32::new(15);
    let mut pause = || {
        if let micros @ 100.. = dice.rand_range(0..300) {
            std::thread::sleep(std::time::Duration::from_micros((micros - 100).into()));
        }
    };
    for _ in 0..ROUNDS {
        let mut deserter = open_bare(&server).unwrap();
        deserter.write_all(&frame("01 03 0007 0002")).unwrap();
        pause();
        drop(deserter);
        pause();
        let mut successor = open_bare(&server).unwrap();
        pause();
        successor.write_all(&frame(READ)).unwrap();
        // A reply that was out before rbsim saw the close may come first, as on a real line.
        let mut heard = Vec::new();
        eventually(|| {
            let mut buffer = [0; 64];
            let count = successor.read(&mut buffer).unwrap();
            heard.extend(&buffer[..count]);
            heard.ends_with(&frame(READ_REPLY))
        });
    }
    assert_eq!(server.api("GET /api/verdict", "")["devices"][0]["requests"], 2 * ROUNDS);
}

#[cfg(target_os = "linux")]
#[test]
fn a_late_reply_is_not_sent_to_the_next_client() {
    // The clients are a shell's: here, another test's fork could keep a closed handle open for a while.
    let outcome = finish(command("--device wr250 --reply-delay 200ms -- sh -c").arg(
        r#"for round in 1 2 3 4 5 6 7 8 9 10; do
            printf '\001\003\000\007\000\002\165\312' > "$RBSIM_PORT"
            exec 3<> "$RBSIM_PORT"
            printf '\001\003\000\001\000\001\325\312' >&3
            timeout 30 head -c 7 <&3 | od -An -tx1
            exec 3<&-
        done"#,
    ));
    assert_eq!(bytes(&outcome.stdout), frame(READ_REPLY).repeat(10));
}

#[cfg(target_os = "linux")]
#[test]
fn a_client_that_died_in_exclusive_mode_locks_nobody_out() {
    use rustix::thread::{self, CapabilitySet};

    // Exclusive mode does not hold for root, so rbsim and this thread give that right up.
    let _ = thread::remove_capability_from_bounding_set(CapabilitySet::SYS_ADMIN);
    let mut rights = thread::capabilities(None).unwrap();
    rights.effective.remove(CapabilitySet::SYS_ADMIN);
    thread::set_capabilities(None, rights).unwrap();
    let server = Server::start("--device wr250 --pty");
    for round in 1..=20 {
        let mut client = None;
        eventually(|| open_bare(&server).map(|port| client = Some(port)).is_ok());
        let mut client = client.unwrap();
        assert_reply(&mut client, &frame(READ), &frame(READ_REPLY));
        rustix::termios::ioctl_tiocexcl(&client).unwrap();
        assert!(open_bare(&server).is_err());
        client.write_all(&frame(READ)).unwrap();
        drop(client);
        eventually(|| server.api("GET /api/verdict", "")["devices"][0]["requests"] == 2 * round);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_reply_that_a_fault_holds_back_reaches_a_master_that_has_reopened_the_port() {
    // The first request reads register 1, and the second two registers from 7.
    let reopen = |fault: &str, second: &str, length: usize| {
        let script = format!(
            r#""$0" fault {fault} --count 1 >/dev/null
            printf '\001\003\000\001\000\001\325\312' > "$RBSIM_PORT"
            until "$0" journal | grep -q 'injected fault'; do :; done
            exec 3<> "$RBSIM_PORT"
            printf '{second}' >&3
            timeout 30 head -c {length} <&3 | od -An -tx1"#
        );
        bytes(&finish(command("--device wr250 -- sh -c").args([&script, BINARY])).stdout)
    };
    assert!(reopen("late-reply", r"\001\003\000\007\000\002\165\312", 16).starts_with(&frame(READ_REPLY)));
    assert_eq!(reopen("delay --delay 3s", "", 7), frame(READ_REPLY));
}
