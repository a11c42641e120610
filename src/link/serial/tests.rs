//! The order of what is done to a UART, on a fake one.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::{uart::Chip, *};
use crate::{
    live::LiveBuses,
    profile::Polarity,
    rtu::hex,
    testing::{frame, journal, live},
};

#[derive(Default)]
struct ChipLog {
    input: Vec<u8>,
    calls: Vec<String>,
    /// When each call came.
    times: Vec<Instant>,
    write_fails: bool,
    line: Option<Line>,
}

struct FakeChip(Arc<Mutex<ChipLog>>);

impl FakeChip {
    fn call(&self, call: String) -> io::Result<()> {
        let mut log = self.0.lock();
        log.calls.push(call);
        log.times.push(Instant::now());
        Ok(())
    }
}

impl AsyncRead for FakeChip {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        buffer.put_slice(&std::mem::take(&mut self.0.lock().input));
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for FakeChip {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if self.0.lock().write_fails {
            return Poll::Ready(Err(io::ErrorKind::BrokenPipe.into()));
        }
        Poll::Ready(self.call(format!("write {}", hex(&bytes[..2]))).map(|()| bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

impl Chip for FakeChip {
    fn drain(&mut self) -> io::Result<()> {
        self.call("drain".into())
    }

    fn set_rts(&mut self, high: bool) -> io::Result<()> {
        self.call(if high { "rts high" } else { "rts low" }.into())
    }

    fn configure(&mut self, line: Line) -> io::Result<()> {
        self.0.lock().line = Some(line);
        self.call(format!("configure {line}"))
    }
}

struct TestUart {
    live: LiveBuses,
    uart: Uart<FakeChip>,
    session: Session,
    log: Arc<Mutex<ChipLog>>,
}

impl TestUart {
    fn new(devices: &[&str], options: BusOptions) -> Self {
        let (live, log) = (live(devices), Arc::<Mutex<ChipLog>>::default());
        let bus = &live.buses[0];
        let line = bus.with(|bus| bus.line());
        let uart = Uart::new(FakeChip(Arc::clone(&log)), line, &options).unwrap();
        let session = Session::new(bus, &options, Medium::Uart, Instant::now());
        *log.lock() = ChipLog { line: Some(line), ..ChipLog::default() };
        Self { live, uart, session, log }
    }

    fn ask(&mut self, request: &str) -> Vec<String> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        // The input's end stops the loop at the last reply, so a second round shows what follows that.
        for input in [frame(request), Vec::new()] {
            self.log.lock().input = input;
            let line = self.log.lock().line.unwrap();
            let _ = runtime.block_on(serve_transport(&mut self.uart, &mut self.session, line));
        }
        std::mem::take(&mut self.log.lock().calls)
    }
}

fn rts(polarity: Polarity) -> BusOptions {
    BusOptions { rts: Some(polarity), ..BusOptions::default() }
}

#[test]
fn rts_is_released_only_after_the_last_byte_has_left() {
    let ask = |options| TestUart::new(&["mr-to4@1"], options).ask("01 01 0000 0001");
    assert_eq!(ask(rts(Polarity::High)), ["rts high", "write 01 01", "drain", "rts low"]);
    assert_eq!(ask(rts(Polarity::Low)), ["rts low", "write 01 01", "drain", "rts high"]);
    assert_eq!(ask(BusOptions { rs485: true, ..rts(Polarity::High) }), ["write 01 01", "drain"]);
}

#[test]
fn rts_is_released_even_if_the_write_fails() {
    let mut port = TestUart::new(&["mr-to4@1"], rts(Polarity::High));
    port.log.lock().write_fails = true;
    assert_eq!(port.ask("01 01 0000 0001"), ["rts high", "rts low"]);
}

#[test]
fn the_port_follows_the_last_device_after_its_reply_has_drained() {
    let mut port = TestUart::new(&["mr-to4@1", "mr-aop4@2"], rts(Polarity::High));
    assert_eq!(port.ask("01 06 0041 5334"), ["rts high", "write 01 06", "drain", "rts low"]);
    assert_eq!(port.ask("01 01 0000 0001"), [""; 0], "it is deaf until the port follows");
    assert_eq!(
        port.ask("02 06 0041 5334"),
        ["rts high", "write 02 06", "drain", "rts low", "configure 9600 8N2"]
    );
    assert_eq!(port.ask("01 01 0000 0001").len(), 4);
    assert!(journal(&port.live, "note")[0].contains("9600 8N2"));
}

#[test]
fn the_port_follows_a_broadcast_at_once() {
    assert_eq!(
        TestUart::new(&["mr-to4@1-3"], BusOptions::default()).ask("00 06 0041 5318"),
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
        let mut port = TestUart::new(&["mr-to4@1"], options);
        let last = port.ask("01 06 0041 5334").iter().position(|call| call == last).unwrap();
        let times = &port.log.lock().times;
        assert!(times[last] - times[write] >= wire_time);
    }
}
