//! A bus in this process, on the manual clock.

use rbsim::{Builder, Power, Simulator, Value};

use super::{Folder, bytes, frame};

#[derive(Debug, PartialEq)]
pub(crate) enum Failure {
    Exception(u8),
    Silence,
}

pub(crate) use Failure::{Exception, Silence};

pub(crate) struct Rig {
    pub(crate) sim: Simulator,
    /// Where requests go.
    pub(crate) address: u8,
    /// The device that bare point names mean.
    pub(crate) id: String,
}

impl Rig {
    /// Starts `MODEL[@ADDRESS]` with presets like `a=1 b=on`.
    pub(crate) fn new(device: &str, presets: &str) -> Self {
        Self::with(Simulator::builder(), device, presets)
    }

    pub(crate) fn with(builder: Builder, device: &str, presets: &str) -> Self {
        let (id, address) = device.split_once('@').unwrap_or((device, "1"));
        let preset = |builder: Builder, (name, value)| builder.set(format!("{id}.{name}"), value);
        Self::start(pairs(presets).fold(builder.device(device), preset), id, address.parse().unwrap())
    }

    pub(crate) fn start(builder: Builder, id: &str, address: u8) -> Self {
        Self { sim: builder.manual_clock().start().unwrap(), address, id: id.into() }
    }

    pub(crate) fn profile(text: &str, id: &str) -> Self {
        let folder = Folder::new();
        Self::start(Simulator::builder().profile(folder.write("profile.toml", text)), id, 1)
    }

    fn path(&self, name: &str) -> String {
        if name.contains('.') { name.into() } else { format!("{}.{name}", self.id) }
    }

    #[track_caller]
    pub(crate) fn set(&self, values: &str) {
        for (name, value) in pairs(values) {
            self.sim.set(&self.path(name), value).unwrap();
        }
    }

    pub(crate) fn get(&self, name: &str) -> Value {
        self.sim.get(&self.path(name)).unwrap()
    }

    /// Asserts points like `a=1 b=true`.
    #[track_caller]
    pub(crate) fn assert_points(&self, values: &str) {
        for (name, value) in pairs(values) {
            assert_eq!(self.get(name).to_string(), value, "{name}");
        }
    }

    pub(crate) fn wait(&self, time: &str) {
        self.sim.advance(humantime::parse_duration(time).unwrap()).unwrap();
    }

    pub(crate) fn power(&self, power: Power) {
        self.sim.power(&self.id, power).unwrap();
    }

    pub(crate) fn findings(&self) -> Vec<&'static str> {
        self.sim.verdict().findings().iter().map(|finding| finding.kind).collect()
    }

    /// Asserts whole frames, as a manual prints them.
    #[track_caller]
    pub(crate) fn assert_frames(&self, request: &str, reply: &str) {
        assert_eq!(self.sim.exchange(&bytes(request)).unwrap_or_default(), bytes(reply));
    }

    /// Sends a PDU, and returns what follows the function code of a good reply.
    #[track_caller]
    pub(crate) fn send(&self, pdu: &str) -> Result<Vec<u8>, Failure> {
        let request = frame(&format!("{:02X} {pdu}", self.address));
        let reply = self.sim.exchange(&request).ok_or(Silence)?;
        let body = &reply[..reply.len() - 2];
        assert_eq!(
            frame(&body.iter().map(|byte| format!("{byte:02X}")).collect::<String>()),
            reply,
            "bad CRC"
        );
        assert_eq!((reply[0], reply[1] & 0x7F), (request[0], request[1]));
        if reply[1] == request[1] { Ok(body[2..].into()) } else { Err(Exception(reply[2])) }
    }

    pub(crate) fn broadcast(&self, pdu: &str) {
        assert_eq!(self.sim.exchange(&frame(&format!("00 {pdu}"))), None);
    }

    /// Bits as 0 and 1, registers as signed numbers.
    #[track_caller]
    pub(crate) fn read(&self, function: u8, start: u16, count: u16) -> Result<Vec<i32>, Failure> {
        let data = self.send(&format!("{function:02X} {start:04X} {count:04X}"))?;
        assert_eq!(usize::from(data[0]), data.len() - 1);
        Ok(match function {
            1 | 2 => {
                (0..usize::from(count)).map(|bit| i32::from(data[1 + bit / 8] >> (bit % 8) & 1)).collect()
            }
            _ => data[1..].chunks(2).map(|word| i16::from_be_bytes([word[0], word[1]]).into()).collect(),
        })
    }

    #[track_caller]
    pub(crate) fn reads(&self, function: u8, start: u16, expected: &[i32]) {
        assert_eq!(self.read(function, start, expected.len() as u16), Ok(expected.into()));
    }

    /// Function 16.
    #[track_caller]
    pub(crate) fn write(&self, start: u16, values: &[i32]) -> Result<(), Failure> {
        let head = format!("{start:04X} {:04X}", values.len());
        let data: String = values.iter().map(|&value| format!("{:04X}", value as u16)).collect();
        self.send(&format!("10 {head} {:02X} {data}", values.len() * 2))
            .map(|reply| assert_eq!(reply, bytes(&head)))
    }

    #[track_caller]
    pub(crate) fn writes(&self, start: u16, values: &[i32]) {
        assert_eq!(self.write(start, values), Ok(()));
    }

    /// Asserts that a request is answered with its own data, as functions 05, 06 and 08 do.
    #[track_caller]
    pub(crate) fn echoes(&self, pdu: &str) {
        assert_eq!(self.send(pdu), Ok(bytes(pdu)[1..].into()));
    }

    #[track_caller]
    pub(crate) fn refuses(&self, pdu: &str, code: u8) {
        assert_eq!(self.send(pdu), Err(Exception(code)), "{pdu}");
    }
}

fn pairs(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.split_whitespace().map(|pair| pair.split_once('=').unwrap())
}
