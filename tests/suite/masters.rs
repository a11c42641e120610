//! A sound and a flawed master for each kind of finding and advice, on every link where it applies.

use std::{
    io::{Read, Write},
    process::Stdio,
    time::Duration,
};

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Link {
    Pty,
    Port,
    RtuTcp,
    Rfc2217,
    Tcp,
}

use Link::*;

const ALL: &[Link] = &[Pty, Port, RtuTcp, Rfc2217, Tcp];
const RTU: &[Link] = &[Pty, Port, RtuTcp, Rfc2217];

/// Requests to a URB40 at 1 and a WR250 at 2, and their replies.
const READ_URB40: [&str; 2] = ["01 03 0000 0001", "01 03 02 0001"];
const READ_WR250: [&str; 2] = ["02 03 0001 0001", "02 03 02 0014"];

trait Stream: Read + Write {}

impl<T: Read + Write> Stream for T {}

/// The test itself is the master. `cat` stands in for it as the COMMAND, and ends when the test is done.
struct Master {
    server: Server,
    link: Link,
    stream: Box<dyn Stream>,
    is_flawed: bool,
}

impl Master {
    fn start(link: Link, flags: &str, is_flawed: bool) -> Self {
        let (line, path) = new_pty();
        let link_flag = match link {
            Pty => "--pty".into(),
            Port => format!("--port {path}"),
            RtuTcp => "--rtu-tcp 0".into(),
            Rfc2217 => "--rfc2217 0".into(),
            Tcp => "--tcp 0".into(),
        };
        let clock = if flags.contains("--clock") { "" } else { "--clock manual" };
        let words =
            format!("--json --strict --device urb40@1 --device wr250@2 {link_flag} {clock} {flags} -- cat");
        let server = Server::spawn(command(&words).stdin(Stdio::piped()));
        let stream: Box<dyn Stream> = match link {
            Pty => Box::new(open_port(server.link("port"), 9600)),
            Port => Box::new(line),
            RtuTcp => Box::new(connect(server.link("rtu_tcp"))),
            Rfc2217 => Box::new(connect(server.link("rfc2217"))),
            Tcp => Box::new(connect(server.link("tcp"))),
        };
        Self { server, link, stream, is_flawed }
    }

    fn wrap(&self, message: &str) -> Vec<u8> {
        match self.link {
            Tcp => mbap(message),
            Rfc2217 => frame(message)
                .into_iter()
                .flat_map(|byte| vec![byte; 1 + usize::from(byte == 0xFF)])
                .collect(),
            _ => frame(message),
        }
    }

    fn sound_or_flawed<T>(&self, sound: T, flawed: T) -> T {
        if self.is_flawed { flawed } else { sound }
    }

    fn ask(&mut self, [request, reply]: [&str; 2]) {
        let (request, reply) = (self.wrap(request), self.wrap(reply));
        assert_reply(&mut self.stream, &request, &reply);
    }

    /// Asks both devices, and leaves more silence than any line needs.
    fn ask_both_devices(&mut self) {
        for exchange in [READ_URB40, READ_WR250] {
            self.ask(exchange);
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// Sends bytes, and waits until they are in the journal.
    fn send(&mut self, bytes: &[u8]) {
        let before = self.server.api("GET /api/journal?limit=0", "")["last"].clone();
        self.stream.write_all(bytes).unwrap();
        eventually(|| self.server.api("GET /api/journal?limit=0", "")["last"] != before);
    }

    /// Takes the sound exchange, or sends a request that gets no reply.
    fn ask_or_send(&mut self, sound: [&str; 2], flawed: &[u8]) {
        self.ask_both_devices();
        if self.is_flawed { self.send(flawed) } else { self.ask(sound) }
    }

    fn advance(&self, by: &str) {
        self.server.api("POST /api/clock/advance", &format!(r#"{{"by": "{by}"}}"#));
    }
}

fn mbap(message: &str) -> Vec<u8> {
    bytes(&format!("0001 0000 {:04X} {message}", bytes(message).len()))
}

/// Gives the exit status, the verdict and the log. A stall of rbsim rightly excuses some flaws, such as a request at
/// a device's old line settings. So a flawed master that nothing was said about runs again if there was one.
fn run_master(
    link: Link,
    flags: &str,
    is_flawed: bool,
    play: fn(&mut Master),
) -> (i32, serde_json::Value, String) {
    const MAX_RUNS: usize = 10;
    for _ in 0..MAX_RUNS {
        let mut master = Master::start(link, flags, is_flawed);
        play(&mut master);
        let has_stalled = master.server.api("GET /api/journal", "").to_string().contains("rbsim stalled");
        drop(master.server.child.stdin.take());
        let (status, verdict) = master.server.closing_verdict();
        let is_unblamed = ["findings", "advice"].iter().all(|key| verdict[key] == serde_json::json!([]));
        if !(is_flawed && is_unblamed && has_stalled) {
            return (status, verdict, master.server.log());
        }
    }
    panic!("{link:?}: the flawed master passed {MAX_RUNS} times, and rbsim stalled each time");
}

/// `cure` is a part of what the flawed master must be told.
fn assert_only_the_flawed_master_is_blamed(
    kind: &str,
    cure: &str,
    links: &[Link],
    flags: &str,
    play: fn(&mut Master),
) {
    let is_advice = ["idle-device", "missing-silence"].contains(&kind);
    for (&link, is_flawed) in links.iter().flat_map(|link| [(link, false), (link, true)]) {
        let (status, verdict, log) = run_master(link, flags, is_flawed, play);
        let context = format!("{link:?}, flawed: {is_flawed}\n{log}");
        let listed = |key: &str| verdict[key].as_array().unwrap().clone();
        assert_eq!(status, if is_flawed && !is_advice { 3 } else { 0 }, "{context}");
        if is_flawed {
            let found = listed(if is_advice { "advice" } else { "findings" });
            let fits = |only: &serde_json::Value| {
                only["kind"] == kind && only["cure"].as_str().unwrap().contains(cure)
            };
            assert!(matches!(&found[..], [only] if fits(only)), "{context}");
        } else {
            assert!(listed("findings").is_empty() && listed("advice").is_empty(), "{context}");
        }
    }
}

#[test]
fn no_requests() {
    assert_only_the_flawed_master_is_blamed("no-requests", "the master must", ALL, "", |master| {
        if !master.is_flawed {
            master.ask_both_devices();
        }
    });
}

#[test]
fn polling_stopped() {
    assert_only_the_flawed_master_is_blamed(
        "polling-stopped",
        "hangs",
        ALL,
        "--clock real --set urb40.timeout=5400",
        |master| {
            master.ask_both_devices();
            if master.is_flawed {
                master.ask(["01 10 0012 0001 02 0001", "01 10 0012 0001"]);
            } else {
                master.advance("2h");
            }
            eventually(|| master.server.api("GET /api/devices/urb40", "")["points"]["timed_out"] == true);
        },
    );
}

#[test]
fn watchdog_expired() {
    assert_only_the_flawed_master_is_blamed("watchdog-expired", "every 10 s", ALL, "", |master| {
        master.ask_both_devices();
        master.advance(master.sound_or_flawed("9999ms", "10s"));
        master.ask_both_devices();
    });
}

#[test]
fn unsupported_function() {
    assert_only_the_flawed_master_is_blamed("unsupported-function", "function 16", ALL, "", |master| {
        master.ask_both_devices();
        master.ask(master.sound_or_flawed(
            ["01 10 0006 0001 02 0001", "01 10 0006 0001"],
            ["01 06 0006 0001", "01 86 01"],
        ));
    });
}

#[test]
fn bad_address() {
    assert_only_the_flawed_master_is_blamed("bad-address", "off by one", ALL, "", |master| {
        master.ask_both_devices();
        master.ask(master.sound_or_flawed(READ_WR250, ["02 03 0000 0001", "02 83 02"]));
    });
}

#[test]
fn bad_value() {
    assert_only_the_flawed_master_is_blamed("bad-value", "0..1", ALL, "", |master| {
        master.ask_both_devices();
        master.ask(master.sound_or_flawed(
            ["01 10 0006 0001 02 0001", "01 10 0006 0001"],
            ["01 10 0006 0001 02 FF00", "01 90 03"],
        ));
    });
}

#[test]
fn absent_address() {
    assert_only_the_flawed_master_is_blamed("absent-address", "1, 2", ALL, "", |master| {
        let write = master.wrap("09 06 0000 0001");
        for _ in 0..3 {
            master.ask_or_send(READ_URB40, &write);
            if master.is_flawed && master.link == Tcp {
                assert_reply(&mut master.stream, &[], &mbap("09 86 0B"));
            }
        }
    });
}

#[test]
fn setup_window_closed() {
    assert_only_the_flawed_master_is_blamed(
        "setup-window-closed",
        "just after power-on",
        ALL,
        "--set urb40.timeout=5400",
        |master| {
            master.advance(master.sound_or_flawed("59s", "60s"));
            master.ask_or_send(["F7 03 0000 0001", "F7 03 02 0001"], &master.wrap("F7 03 0000 0001"));
        },
    );
}

#[test]
fn wrong_line() {
    assert_only_the_flawed_master_is_blamed("wrong-line", "19200 8E1", ALL, "--strict-line", |master| {
        master.ask_both_devices();
        master.ask([
            master.sound_or_flawed("01 10 0001 0001 02 0001", "01 10 0001 0001 02 0002"),
            "01 10 0001 0001",
        ]);
        if master.is_flawed { master.send(&master.wrap(READ_URB40[0])) } else { master.ask(READ_URB40) }
    });
}

#[test]
fn eeprom_wear() {
    assert_only_the_flawed_master_is_blamed("eeprom-wear", "once", ALL, "", |master| {
        master.ask_both_devices();
        for _ in 0..master.sound_or_flawed(9, 10) {
            master.ask(["02 10 0007 0001 02 005F", "02 10 0007 0001"]);
        }
    });
}

#[test]
fn too_soon() {
    let folder = Folder::new();
    let file =
        folder.write("slow.toml", "model = 'slow'\nmin_pause = '1h'\n[[point]]\nname = 'a'\nholding = 0");
    assert_only_the_flawed_master_is_blamed(
        "too-soon",
        "at least 1h",
        ALL,
        &format!("--device {file}@3"),
        |master| {
            let read = ["03 03 0000 0001", "03 03 02 0000"];
            master.ask(read);
            master.advance(master.sound_or_flawed("1h", "50min"));
            master.ask_or_send(read, &master.wrap(read[0]));
        },
    );
}

#[test]
fn early_request_at_once() {
    assert_only_the_flawed_master_is_blamed("early-request", "one request at a time", RTU, "", |master| {
        master.ask_or_send(
            READ_URB40,
            &[READ_URB40[0], READ_WR250[0]].map(|request| master.wrap(request)).concat(),
        );
    });
}

#[test]
fn early_request_while_a_reply_lies_unread() {
    assert_only_the_flawed_master_is_blamed("early-request", "read its whole reply", &[Pty], "", |master| {
        send_overlapping_requests(master, false)
    });
    assert_only_the_flawed_master_is_blamed("early-request", "read its whole reply", &[Pty], "", |master| {
        send_overlapping_requests(master, true)
    });
}

/// A reply that a busy host has delayed is excused, so one round might not show it.
fn send_overlapping_requests(master: &mut Master, reads_at_once: bool) {
    let [(first, first_reply), (second, second_reply)] =
        [READ_URB40, READ_WR250].map(|[request, reply]| (frame(request), frame(reply)));
    for _ in 0..5 {
        master.send(&first);
        std::thread::sleep(Duration::from_millis(20));
        if !master.is_flawed {
            assert_reply(&mut master.stream, &[], &first_reply);
            master.stream.write_all(&second).unwrap();
        } else if reads_at_once {
            assert_reply(&mut master.stream, &second, &first_reply);
        } else {
            master.send(&second);
            assert_reply(&mut master.stream, &[], &first_reply);
        }
        assert_reply(&mut master.stream, &[], &second_reply);
    }
}

#[test]
fn damaged_frame() {
    assert_only_the_flawed_master_is_blamed("damaged-frame", "low byte first", RTU, "", |master| {
        let mut swapped = frame(READ_URB40[0]);
        swapped.swap(6, 7);
        master.ask_or_send(READ_URB40, &swapped);
    });
}

#[test]
fn wrong_protocols() {
    assert_only_the_flawed_master_is_blamed("damaged-frame", "with --tcp", RTU, "", |master| {
        master.ask_or_send(READ_URB40, &mbap(READ_URB40[0]))
    });
    assert_only_the_flawed_master_is_blamed("damaged-frame", "with --rtu-tcp", &[Tcp], "", |master| {
        master.ask_or_send(READ_URB40, &frame("01 03 0006 0001"))
    });
    assert_only_the_flawed_master_is_blamed("damaged-frame", "ASCII", ALL, "", |master| {
        master.ask_or_send(READ_URB40, b":010300000001FB\r\n")
    });
    assert_only_the_flawed_master_is_blamed("damaged-frame", "MBAP", &[Tcp], "", |master| {
        master.ask_or_send(READ_URB40, &bytes("0001 0000 0008 01 03 0000 0001"));
    });
    assert_only_the_flawed_master_is_blamed("damaged-frame", "--rfc2217", &[RtuTcp, Tcp], "", |master| {
        master.ask_or_send(READ_URB40, &bytes("FF FB 2C FF FD 2C"));
    });
}

#[test]
fn idle_device() {
    assert_only_the_flawed_master_is_blamed("idle-device", "list of devices", ALL, "", |master| {
        master.ask(READ_URB40);
        master.ask(master.sound_or_flawed(READ_WR250, READ_URB40));
    });
    assert_only_the_flawed_master_is_blamed("idle-device", "keep polling", ALL, "", |master| {
        master.ask_both_devices();
        for _ in 0..4 {
            master.advance("5s");
            master.ask(master.sound_or_flawed(READ_URB40, READ_WR250));
        }
    });
}

#[test]
fn missing_silence() {
    assert_only_the_flawed_master_is_blamed(
        "missing-silence",
        "after a broadcast",
        RTU,
        "--timing wire",
        |master| {
            master.ask_both_devices();
            let broadcast = master.wrap("00 10 0006 0001 02 0001");
            if master.is_flawed {
                return master.send(&[broadcast, master.wrap(READ_URB40[0])].concat());
            }
            master.send(&broadcast);
            std::thread::sleep(Duration::from_millis(100));
            master.ask_both_devices();
        },
    );
}
