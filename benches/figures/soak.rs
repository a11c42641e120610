//! Five million requests with faults, power cycles and reconnecting clients. Every reply is checked.

use std::io::{Read, Write};

use oorandom::Rand32;

use crate::{proc_status, support::*};

const REQUESTS: u32 = 5_000_000;
const DEVICES: u32 = 8;

trait Link: Read + Write {}
impl<T: Read + Write> Link for T {}

/// A master of MR-AOP4s that knows what each reply must be.
struct Master {
    server: Server,
    link: Box<dyn Link>,
    is_gateway: bool,
    /// Register 0 of each device.
    values: [u16; DEVICES as usize + 1],
}

impl Master {
    fn reconnect(&mut self, choice: u32) {
        self.link = Box::new(std::io::empty());
        self.is_gateway = choice == 0;
        self.link = match choice {
            0 => Box::new(connect(self.server.link("tcp"))),
            1 => Box::new(connect(self.server.link("rtu_tcp"))),
            _ => Box::new(open_port(self.server.link("port"), 19200)),
        };
    }

    /// No `reply` means silence, which the next exchange proves by getting its own reply first.
    fn exchange(&mut self, address: u32, request: &str, reply: Option<&str>) {
        let wrap = |pdu: &str| match self.is_gateway {
            true => bytes(&format!("0001 0000 {:04X} {address:02X} {pdu}", bytes(pdu).len() + 1)),
            false => frame(&format!("{address:02X} {pdu}")),
        };
        let silence = if self.is_gateway { wrap(&format!("8{} 0B", &request[1..2])) } else { Vec::new() };
        let (request, reply) = (wrap(request), reply.map_or(silence, wrap));
        assert_reply(&mut self.link, &request, &reply);
    }

    fn read(&mut self, address: u32) {
        self.exchange(address, "03 0000 0001", Some(&format!("03 02 {:04X}", self.values[address as usize])));
    }

    fn random_write_and_read(&mut self, rng: &mut Rand32) {
        let (address, value) = (rng.rand_range(1..DEVICES + 1), rng.rand_u32() as u16);
        let write = format!("06 0000 {value:04X}");
        let old = self.values[address as usize];
        let (fault, reply, kept) = match rng.rand_range(0..5000) {
            0 => (Some(r#""silence""#), None, old),
            1 => (Some(r#""drop-reply""#), None, value),
            2 => (Some(r#""exception", "code": 6"#), Some("86 06"), old),
            3 => (Some(r#""split", "delay": "1ms""#), Some(&*write), value),
            4 => (Some(r#""delay", "delay": "1ms""#), Some(&*write), value),
            _ => (None, Some(&*write), value),
        };
        if let Some(keys) = fault {
            self.server.api("POST /api/faults", &format!(r#"{{"count": 1, "kind": {keys}}}"#));
        }
        self.exchange(address, &write, reply);
        self.values[address as usize] = kept;
        self.read(address);
        match rng.rand_range(0..2000) {
            0 => {
                self.server
                    .api(&format!("POST /api/devices/mr-aop4-{address}/power"), r#"{"state": "cycle"}"#);
                self.values[address as usize] = 0;
            }
            1..=4 => self.reconnect(rng.rand_range(0..4)),
            _ => {}
        }
    }
}

pub(crate) fn run() {
    let server = Server::start(&format!("--device mr-aop4@1-{DEVICES} --pty --tcp 0 --rtu-tcp 0"));
    let process = format!("/proc/{}", server.child.id());
    let mut master =
        Master { server, link: Box::new(std::io::empty()), is_gateway: false, values: Default::default() };
    let (mut rng, mut samples) = (Rand32::new(1), Vec::new());
    for tenth in 1..=10 {
        master.reconnect(2);
        (0..REQUESTS / 20).for_each(|_| master.random_write_and_read(&mut rng));
        master.link = Box::new(std::io::empty());
        std::thread::sleep(std::time::Duration::from_millis(200));
        let (memory, files) = (
            proc_status(&process, "VmRSS") / 1024.0,
            std::fs::read_dir(format!("{process}/fd")).unwrap().count(),
        );
        println!("  {:7} requests: {memory:.1} MiB, {files} descriptors", tenth * (REQUESTS / 10));
        samples.push((memory, files));
    }
    assert_eq!(master.server.api("GET /api/verdict", "")["findings"], serde_json::json!([]));
    assert!(samples[9].0 < samples[1].0 * 1.2 && samples[9].1 == samples[0].1, "it leaks");
}
