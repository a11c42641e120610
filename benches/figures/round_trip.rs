//! Ten registers over a pty, from rbsim and its peers in turns, with everything on one core.

use std::{
    fs::File,
    future,
    io::{Read, Write},
    process::{Child, Command, Stdio},
    time::Instant,
};

use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    termios::{OptionalActions, tcgetattr, tcsetattr},
    thread::{CpuSet, sched_getcpu, sched_setaffinity},
};
use tokio_modbus::prelude::*;

use crate::{quantile, support::*};

const ROUNDS: usize = 80;
const REQUESTS_PER_ROUND: usize = 247;
const REPLY_LENGTH: usize = 25;

struct ServerUnderTest {
    name: &'static str,
    server: Child,
    line: File,
    /// Keeps the pty alive until the server has opened it.
    _far_end: Option<File>,
    requests: Vec<Vec<u8>>,
    samples: Vec<f64>,
    /// The processor time for a request in each round, in µs.
    processor_times: Vec<f64>,
}

impl ServerUnderTest {
    /// The port's path becomes the last argument.
    fn start(name: &'static str, mut command: Command, devices: u8) -> Self {
        let (line, path) = new_pty();
        let far_end = File::options().read(true).write(true).open(&path).unwrap();
        let mut settings = tcgetattr(&far_end).unwrap();
        settings.make_raw();
        tcsetattr(&far_end, OptionalActions::Now, &settings).unwrap();
        let server =
            command.arg(path).stdout(Stdio::null()).spawn().unwrap_or_else(|error| panic!("{name}: {error}"));
        Self::wait_until_ready(name, server, line, Some(far_end), devices)
    }

    fn on_own_pty(name: &'static str, mut command: Command) -> Self {
        let link = std::env::temp_dir().join(format!("rbsim-bench-{}", std::process::id()));
        let server = command.arg(&link).stdout(Stdio::null()).spawn().unwrap();
        eventually(|| link.exists());
        let line = File::options().read(true).write(true).open(&link).unwrap();
        std::fs::remove_file(link).unwrap();
        Self::wait_until_ready(name, server, line, None, 1)
    }

    fn wait_until_ready(
        name: &'static str,
        server: Child,
        mut line: File,
        far_end: Option<File>,
        devices: u8,
    ) -> Self {
        let requests: Vec<_> =
            (1..=devices).map(|address| frame(&format!("{address:02X} 03 0001 000A"))).collect();
        let has_reply = |line: &File| {
            poll(&mut [PollFd::new(line, PollFlags::IN)], Some(&Timespec { tv_sec: 0, tv_nsec: 300_000_000 }))
                == Ok(1)
        };
        eventually(|| line.write_all(&requests[0]).is_ok() && has_reply(&line));
        while has_reply(&line) {
            assert!(line.read(&mut [0; 256]).unwrap() > 0);
        }
        Self {
            name,
            server,
            line,
            _far_end: far_end,
            requests,
            samples: Vec::new(),
            processor_times: Vec::new(),
        }
    }

    /// How long all of the server's threads have run, in µs. That includes their time in the kernel.
    fn processor_time(&self) -> f64 {
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.server.id())).unwrap();
        let nanoseconds = threads.map(|thread| {
            let text = std::fs::read_to_string(thread.unwrap().path().join("schedstat")).unwrap();
            text.split(' ').next().unwrap().parse::<f64>().unwrap()
        });
        nanoseconds.sum::<f64>() / 1e3
    }

    fn round(&mut self) {
        let mut reply = [0; REPLY_LENGTH];
        let time_before = self.processor_time();
        for request in self.requests.iter().cycle().take(REQUESTS_PER_ROUND) {
            let began = Instant::now();
            self.line.write_all(request).unwrap();
            self.line.read_exact(&mut reply).unwrap();
            self.samples.push(began.elapsed().as_secs_f64() * 1e6);
            assert_eq!(reply[..3], [request[0], 3, 20]);
        }
        self.processor_times.push((self.processor_time() - time_before) / REQUESTS_PER_ROUND as f64);
    }
}

impl Drop for ServerUnderTest {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}

pub(crate) fn run() {
    let mut core = CpuSet::new();
    core.set(sched_getcpu());
    sched_setaffinity(None, &core).unwrap();
    let with = |program, argument: &std::path::Path| {
        let mut command = Command::new(program);
        command.arg(argument);
        command
    };
    let itself = |peer: &str| with(std::env::current_exe().unwrap(), peer.as_ref());
    let without_spin = |words| {
        let mut command = command(words);
        command.env("RBSIM_SPIN_WAIT", "0");
        command
    };
    let mut servers = [
        ServerUnderTest::start("libmodbus", Command::new(project_path("target/libmodbus_server")), 1),
        ServerUnderTest::start("rbsim --port", command("--device wr250@1 --port"), 1),
        ServerUnderTest::start("rbsim --port, no spin wait", without_spin("--device wr250@1 --port"), 1),
        ServerUnderTest::start("rbsim --port, 247 devices", command("--device wr250@1-247 --port"), 247),
        ServerUnderTest::on_own_pty("rbsim --pty", command("--device wr250@1 --pty")),
        ServerUnderTest::on_own_pty("rbsim --pty, no spin wait", without_spin("--device wr250@1 --pty")),
        ServerUnderTest::start("bare read/write loop", itself("bare"), 1),
        ServerUnderTest::start("tokio-modbus", itself("tokio-modbus"), 1),
        ServerUnderTest::start(
            "pymodbus",
            with("python3".into(), &project_path("benches/peers/pymodbus_server.py")),
            1,
        ),
    ];
    // Whoever ran last leaves its mark on the scheduler, so the order changes.
    let mut rng = oorandom::Rand32::new(1);
    for _ in 0..ROUNDS {
        let mut order: Vec<_> = servers.iter_mut().collect();
        order.sort_by_cached_key(|_| rng.rand_u32());
        order.into_iter().for_each(ServerUnderTest::round);
    }
    let libmodbus = quantile(&mut servers[0].samples, 0.5);
    for ServerUnderTest { name, samples, processor_times, .. } in &mut servers {
        let (median, p99) = (quantile(samples, 0.5), quantile(samples, 0.99));
        let (ratio, processor_time) = (median / libmodbus, quantile(processor_times, 0.5));
        println!(
            "  {name:27} median {median:6.1} µs   p99 {p99:6.1} µs   {ratio:4.2} times libmodbus   \
             processor {processor_time:5.1} µs"
        );
    }
    let (sim, request) =
        (rbsim::Simulator::builder().device("wr250@1").start().unwrap(), frame("01 03 0001 000A"));
    let began = Instant::now();
    (0..1_000_000).for_each(|_| assert!(sim.exchange(&request).is_some()));
    println!("  rbsim in-process, with no pty: mean {:.2} µs", began.elapsed().as_secs_f64());
}

struct Registers;

impl tokio_modbus::server::Service for Registers {
    type Request = SlaveRequest<'static>;
    type Response = Response;
    type Exception = ExceptionCode;
    type Future = future::Ready<Result<Response, ExceptionCode>>;

    fn call(&self, request: Self::Request) -> Self::Future {
        future::ready(match request.request {
            Request::ReadHoldingRegisters(_, count) => {
                Ok(Response::ReadHoldingRegisters(vec![0; count.into()]))
            }
            _ => Err(ExceptionCode::IllegalFunction),
        })
    }
}

/// The two peers that are written in Rust.
pub(crate) fn serve_as(peer: &str, port: &str) {
    if peer == "bare" {
        let (mut line, reply) = (
            File::options().read(true).write(true).open(port).unwrap(),
            frame(&format!("01 03 14 {}", "00".repeat(20))),
        );
        while line.read(&mut [0; 256]).is_ok_and(|count| count > 0) && line.write_all(&reply).is_ok() {}
        return;
    }
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        let line = tokio_serial::SerialStream::open(&tokio_serial::new(port, 9600)).unwrap();
        tokio_modbus::server::rtu::Server::new(line).serve_forever(Registers).await.unwrap();
    });
}
