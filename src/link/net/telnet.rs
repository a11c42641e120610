//! The server's side of RFC 2217: Telnet (RFC 854) with an option that carries line settings.

use super::controls::PortControls;
use crate::rtu::{Line, Parity, SenderLine};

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
const SET_MODEM_MASK: u8 = 11;
const PURGE: u8 = 12;
/// The server answers a command with its code plus this.
const ANSWER: u8 = 100;
/// Carrier, DSR and CTS, as a line without handshake shows them.
const MODEM_READY: u8 = 0xB0;

/// The parities with the codes 1 to 3. Codes 4 and 5 are mark and space, which RTU does not use.
const PARITIES: [Parity; 3] = [Parity::None, Parity::Odd, Parity::Even];
/// No supported command is longer.
const MAX_COMMAND: usize = 16;

/// What the next byte from the client is.
#[derive(Clone, Copy)]
enum ParserState {
    Data,
    Command,
    OptionFor(u8),
    Parameter,
    ParameterCommand,
}

/// One RFC 2217 connection: its parser, and the line settings that the client has made. It does no I/O.
pub(crate) struct Telnet {
    state: ParserState,
    command: Vec<u8>,
    /// Which of [`OPTIONS`] are on, at the client and here. Only a change is answered, or two peers would
    /// acknowledge each other for ever.
    enabled: [[bool; 3]; 2],
    baud: u32,
    data_bits: u8,
    parity_code: u8,
    stop_code: u8,
    controls: PortControls,
    /// The bits of the modem state that the client wants to hear of.
    modem_mask: u8,
}

/// Doubles each IAC byte, so that it is not taken for the start of a command.
pub(super) fn escape(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().flat_map(|&byte| std::iter::repeat_n(byte, if byte == IAC { 2 } else { 1 })).collect()
}

impl Telnet {
    /// The port starts out with the bus's settings.
    pub(crate) fn new(line: Line) -> Self {
        Self {
            state: ParserState::Data,
            command: Vec::new(),
            enabled: Default::default(),
            baud: line.baud,
            data_bits: 8,
            parity_code: PARITIES.iter().take_while(|&&parity| parity != line.parity).count() as u8 + 1,
            stop_code: line.stop_bits,
            controls: PortControls::new(),
            modem_mask: u8::MAX,
        }
    }

    fn sender_line(&self) -> SenderLine {
        match (self.data_bits, PARITIES.get(usize::from(self.parity_code) - 1), self.stop_code) {
            (8, Some(&parity), stop_bits @ (1 | 2)) => {
                SenderLine::Line(Line { baud: self.baud, parity, stop_bits })
            }
            _ => SenderLine::NotRtu,
        }
    }

    /// Calls `deliver` with the serial data and the settings that it was sent at, and returns the answers to
    /// commands.
    pub(crate) fn feed(&mut self, bytes: &[u8], mut deliver: impl FnMut(&[u8], SenderLine)) -> Vec<u8> {
        let mut data = Vec::new();
        let mut answers = Vec::new();
        let mut flush = |data: &mut Vec<u8>, sender_line| {
            if !data.is_empty() {
                deliver(&std::mem::take(data), sender_line);
            }
        };
        for &byte in bytes {
            self.state = match (self.state, byte) {
                (ParserState::Data, IAC) => ParserState::Command,
                (ParserState::Data, _) | (ParserState::Command, IAC) => {
                    data.push(byte);
                    ParserState::Data
                }
                (ParserState::Command, WILL..=DONT) => ParserState::OptionFor(byte),
                (ParserState::Command, SB) => {
                    self.command.clear();
                    ParserState::Parameter
                }
                (ParserState::OptionFor(verb), option) => {
                    answers.extend(self.negotiate(verb, option));
                    ParserState::Data
                }
                (ParserState::Parameter, IAC) => ParserState::ParameterCommand,
                (ParserState::Parameter, _) | (ParserState::ParameterCommand, IAC) => {
                    if self.command.len() < MAX_COMMAND {
                        self.command.push(byte);
                    }
                    ParserState::Parameter
                }
                (ParserState::ParameterCommand, SE) => {
                    flush(&mut data, self.sender_line());
                    answers.extend(self.execute_command().into_iter().flatten());
                    ParserState::Data
                }
                (ParserState::Command | ParserState::ParameterCommand, _) => ParserState::Data,
            };
        }
        flush(&mut data, self.sender_line());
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
        if (verb, option) == (WILL, COM_PORT) && MODEM_READY & self.modem_mask != 0 {
            answer.extend(command_answer(NOTIFY_MODEM_STATE, &[MODEM_READY & self.modem_mask]));
        }
        answer
    }

    /// Carries out the command just read. A value of 0 asks for the present one.
    fn execute_command(&mut self) -> Option<Vec<u8>> {
        let &[COM_PORT, code, ref value @ ..] = &self.command[..] else { return None };
        let set = |setting: &mut u8, allowed: std::ops::RangeInclusive<u8>, value| {
            if allowed.contains(&value) {
                *setting = value;
            }
            vec![*setting]
        };
        let answer = match (code, value) {
            (SIGNATURE, []) => b"rbsim".to_vec(),
            (SET_BAUD, &[a, b, c, d]) => {
                let baud = u32::from_be_bytes([a, b, c, d]);
                if baud > 0 {
                    self.baud = baud;
                }
                self.baud.to_be_bytes().into()
            }
            (SET_DATA_SIZE, &[value]) => set(&mut self.data_bits, 5..=8, value),
            (SET_PARITY, &[value]) => set(&mut self.parity_code, 1..=5, value),
            (SET_STOP_SIZE, &[value]) => set(&mut self.stop_code, 1..=3, value),
            (SET_CONTROL, &[value]) => vec![self.controls.apply(value)?],
            (NOTIFY_MODEM_STATE, _) => vec![MODEM_READY & self.modem_mask],
            (SET_MODEM_MASK, &[value]) => set(&mut self.modem_mask, 0..=u8::MAX, value),
            (SET_LINE_MASK, &[value]) | (PURGE, &[value @ 1..=3]) => vec![value],
            _ => return None,
        };
        Some(command_answer(code, &answer))
    }
}

fn command_answer(code: u8, value: &[u8]) -> Vec<u8> {
    [&[IAC, SB, COM_PORT, code + ANSWER], &escape(value)[..], &[IAC, SE]].concat()
}
