//! The server's side of RFC 2217: Telnet (RFC 854) with an option that carries line settings.

use crate::rtu::{Heard, Line, Parity};

const SE: u8 = 240;
const SB: u8 = 250;
const WILL: u8 = 251;
const WONT: u8 = 252;
const DO: u8 = 253;
const DONT: u8 = 254;
const IAC: u8 = 255;

const BINARY: u8 = 0;
const SUPPRESS_GO_AHEAD: u8 = 3;
const COM_PORT: u8 = 44;
const OPTIONS: [u8; 3] = [BINARY, SUPPRESS_GO_AHEAD, COM_PORT];

const SIGNATURE: u8 = 0;
const SET_BAUD: u8 = 1;
const SET_DATA_SIZE: u8 = 2;
const SET_PARITY: u8 = 3;
const SET_STOP_SIZE: u8 = 4;
const SET_CONTROL: u8 = 5;
const NOTIFY_MODEM_STATE: u8 = 7;
const SET_LINE_MASK: u8 = 10;
const PURGE: u8 = 12;
/// The server answers a command with its code plus this.
const ANSWER: u8 = 100;
/// Carrier, DSR and CTS, as a line without handshake shows them.
const MODEM_READY: u8 = 0xB0;

/// The protocol's parity codes from 1 up. Mark and space follow, which RTU does not have.
const PARITIES: [Parity; 3] = [Parity::None, Parity::Odd, Parity::Even];
/// No command that matters is longer.
const MAX_COMMAND: usize = 16;

#[derive(Clone, Copy)]
enum Expect {
    Data,
    Command,
    OptionFor(u8),
    Parameter,
    ParameterCommand,
}

pub(crate) struct Telnet {
    expect: Expect,
    command: Vec<u8>,
    /// Which of [`OPTIONS`] are on, at the client and here. Only a change is answered, or two peers would
    /// acknowledge each other for ever.
    enabled: [[bool; 3]; 2],
    baud: u32,
    data_bits: u8,
    parity_code: u8,
    stop_code: u8,
}

pub(super) fn escape(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().flat_map(|&byte| std::iter::repeat_n(byte, if byte == IAC { 2 } else { 1 })).collect()
}

impl Telnet {
    /// The port starts out with the bus's settings.
    pub(crate) fn new(line: Line) -> Self {
        Self {
            expect: Expect::Data,
            command: Vec::new(),
            enabled: Default::default(),
            baud: line.baud,
            data_bits: 8,
            parity_code: PARITIES.iter().take_while(|&&parity| parity != line.parity).count() as u8 + 1,
            stop_code: line.stop_bits,
        }
    }

    fn heard(&self) -> Heard {
        match (self.data_bits, PARITIES.get(usize::from(self.parity_code) - 1), self.stop_code) {
            (8, Some(&parity), stop_bits @ (1 | 2)) => {
                Heard::Line(Line { baud: self.baud, parity, stop_bits })
            }
            _ => Heard::Foreign,
        }
    }

    /// Hands `deliver` the serial data, with the settings it was sent at, and returns the answers to commands.
    pub(crate) fn feed(&mut self, bytes: &[u8], mut deliver: impl FnMut(&[u8], Heard)) -> Vec<u8> {
        let (mut data, mut answers) = (Vec::new(), Vec::new());
        let mut flush = |data: &mut Vec<u8>, heard| {
            if !data.is_empty() {
                deliver(&std::mem::take(data), heard);
            }
        };
        for &byte in bytes {
            self.expect = match (self.expect, byte) {
                (Expect::Data, IAC) => Expect::Command,
                (Expect::Data, _) | (Expect::Command, IAC) => {
                    data.push(byte);
                    Expect::Data
                }
                (Expect::Command, WILL..=DONT) => Expect::OptionFor(byte),
                (Expect::Command, SB) => {
                    self.command.clear();
                    Expect::Parameter
                }
                (Expect::OptionFor(verb), option) => {
                    answers.extend(self.negotiate(verb, option));
                    Expect::Data
                }
                (Expect::Parameter, IAC) => Expect::ParameterCommand,
                (Expect::Parameter, _) | (Expect::ParameterCommand, IAC) => {
                    self.command.extend((self.command.len() < MAX_COMMAND).then_some(byte));
                    Expect::Parameter
                }
                (Expect::ParameterCommand, SE) => {
                    flush(&mut data, self.heard());
                    answers.extend(self.obey().into_iter().flatten());
                    Expect::Data
                }
                (Expect::Command | Expect::ParameterCommand, _) => Expect::Data,
            };
        }
        flush(&mut data, self.heard());
        answers
    }

    fn negotiate(&mut self, verb: u8, option: u8) -> Vec<u8> {
        let (side, yes, no) = if matches!(verb, WILL | WONT) { (0, DO, DONT) } else { (1, WILL, WONT) };
        let wanted = matches!(verb, WILL | DO);
        let Some(index) = OPTIONS.iter().position(|&known| known == option) else {
            return if wanted { vec![IAC, no, option] } else { Vec::new() };
        };
        if std::mem::replace(&mut self.enabled[side][index], wanted) == wanted {
            return Vec::new();
        }
        let mut answer = vec![IAC, if wanted { yes } else { no }, option];
        if (verb, option) == (WILL, COM_PORT) {
            answer.extend(wrap(NOTIFY_MODEM_STATE, &[MODEM_READY]));
        }
        answer
    }

    /// Carries out the command just read. A value of 0 asks for the present one.
    fn obey(&mut self) -> Option<Vec<u8>> {
        let &[COM_PORT, code, ref value @ ..] = &self.command[..] else { return None };
        let set = |setting: &mut u8, allowed: std::ops::RangeInclusive<u8>, value| {
            *setting = if allowed.contains(&value) { value } else { *setting };
            vec![*setting]
        };
        let answer = match (code, value) {
            (SIGNATURE, []) => b"rbsim".to_vec(),
            (SET_BAUD, &[a, b, c, d]) => {
                self.baud =
                    Some(u32::from_be_bytes([a, b, c, d])).filter(|&baud| baud > 0).unwrap_or(self.baud);
                self.baud.to_be_bytes().into()
            }
            (SET_DATA_SIZE, &[value]) => set(&mut self.data_bits, 5..=8, value),
            (SET_PARITY, &[value]) => set(&mut self.parity_code, 1..=5, value),
            (SET_STOP_SIZE, &[value]) => set(&mut self.stop_code, 1..=3, value),
            // Asked about flow control, break, DTR and RTS: none, off, on and on.
            (SET_CONTROL, &[question @ (0 | 7 | 10 | 13)]) => vec![question + 1],
            (SET_CONTROL, [4]) => vec![6],
            (NOTIFY_MODEM_STATE, _) => vec![MODEM_READY],
            (SET_CONTROL | SET_LINE_MASK..=PURGE, &[value]) => vec![value],
            _ => return None,
        };
        Some(wrap(code, &answer))
    }
}

fn wrap(code: u8, value: &[u8]) -> Vec<u8> {
    [&[IAC, SB, COM_PORT, code + ANSWER], &escape(value)[..], &[IAC, SE]].concat()
}
