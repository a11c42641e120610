//! The order of what is done to a UART, on a fake one.

use parking_lot::Mutex;

use super::*;
use crate::{
    live::World,
    rtu::hex,
    testing::{frame, journal, world},
};

#[derive(Default)]
struct Tape {
    input: Vec<u8>,
    calls: Vec<String>,
    /// When each call came.
    times: Vec<Instant>,
    write_fails: bool,
}

struct FakeUart(Arc<Mutex<Tape>>);

impl FakeUart {
    fn call(&self, call: String) -> io::Result<()> {
        let mut tape = self.0.lock();
        tape.calls.push(call);
        tape.times.push(Instant::now());
        Ok(())
    }
}

impl Port for FakeUart {
    fn medium(&self) -> Medium {
        Medium::Uart
    }

    fn read(&mut self, buffer: &mut [u8], timeout: Option<Duration>) -> io::Result<Input> {
        let input = std::mem::take(&mut self.0.lock().input);
        if input.is_empty() {
            std::thread::sleep(timeout.unwrap_or_default());
            return Ok(Input::Nothing);
        }
        buffer[..input.len()].copy_from_slice(&input);
        Ok(Input::Bytes(input.len()))
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.0.lock().write_fails {
            Err(io::ErrorKind::BrokenPipe.into())
        } else {
            self.call(format!("write {}", hex(&bytes[..2])))
        }
    }

    fn drain(&mut self) -> io::Result<()> {
        self.call("drain".into())
    }

    fn set_rts(&mut self, high: bool) -> io::Result<()> {
        self.call(if high { "rts high" } else { "rts low" }.into())
    }

    fn configure(&mut self, line: Line) -> io::Result<()> {
        self.call(format!("configure {line}"))
    }
}

struct Bench {
    world: World,
    server: Server,
    tape: Arc<Mutex<Tape>>,
}

impl Bench {
    fn new(devices: &[&str], options: BusOptions) -> Self {
        let (world, tape) = (world(devices), Arc::default());
        let server = Server::new(Box::new(FakeUart(Arc::clone(&tape))), &world.buses[0], &options);
        let orders = Arc::clone(&server.orders);
        world.buses[0].watch_line(move || orders.line_changed.store(true, Ordering::SeqCst));
        Self { world, server, tape }
    }

    fn ask(&mut self, request: &str) -> Vec<String> {
        self.tape.lock().input = frame(request);
        while self.server.step().is_ok() && self.server.session.next_wake().is_some() {}
        std::mem::take(&mut self.tape.lock().calls)
    }
}

fn rts(polarity: Polarity) -> BusOptions {
    BusOptions { rts: Some(polarity), ..BusOptions::default() }
}

#[test]
fn rts_is_released_only_after_the_last_byte_has_left() {
    let ask = |options| Bench::new(&["mr-to4@1"], options).ask("01 01 0000 0001");
    assert_eq!(ask(rts(Polarity::High)), ["rts high", "write 01 01", "drain", "rts low"]);
    assert_eq!(ask(rts(Polarity::Low)), ["rts low", "write 01 01", "drain", "rts high"]);
    assert_eq!(ask(BusOptions { rs485: true, ..rts(Polarity::High) }), ["write 01 01", "drain"]);
}

#[test]
fn rts_is_released_even_if_the_write_fails() {
    let mut bench = Bench::new(&["mr-to4@1"], rts(Polarity::High));
    bench.tape.lock().write_fails = true;
    assert_eq!(bench.ask("01 01 0000 0001"), ["rts high", "rts low"]);
}

#[test]
fn the_port_follows_the_last_device_after_its_reply_has_drained() {
    let mut bench = Bench::new(&["mr-to4@1", "mr-aop4@2"], rts(Polarity::High));
    assert_eq!(bench.ask("01 06 0041 5334"), ["rts high", "write 01 06", "drain", "rts low"]);
    assert_eq!(bench.ask("01 01 0000 0001"), [""; 0], "it is deaf until the port follows");
    assert_eq!(
        bench.ask("02 06 0041 5334"),
        ["rts high", "write 02 06", "drain", "rts low", "configure 9600 8N2"]
    );
    assert_eq!(bench.ask("01 01 0000 0001").len(), 4);
    assert!(journal(&bench.world, "note")[0].contains("9600 8N2"));
}

#[test]
fn the_port_follows_a_broadcast_at_once() {
    assert_eq!(
        Bench::new(&["mr-to4@1-3"], BusOptions::default()).ask("00 06 0041 5318"),
        ["configure 115200 8E1"]
    );
}

#[test]
fn a_drain_that_returns_at_once_cuts_no_reply_short() {
    // Eight characters of eleven bits at the factory's 19200 baud. Only the lower bound is sure on a busy host.
    let wire_time = Duration::from_micros(8 * 11 * 1_000_000 / 19200);
    for (options, write, last) in
        [(rts(Polarity::High), 1, "rts low"), (BusOptions::default(), 0, "configure 9600 8N2")]
    {
        let mut bench = Bench::new(&["mr-to4@1"], options);
        let last = bench.ask("01 06 0041 5334").iter().position(|call| call == last).unwrap();
        let times = &bench.tape.lock().times;
        assert!(times[last] - times[write] >= wire_time);
    }
}
