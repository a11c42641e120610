use std::time::Duration;

use proptest::{collection::vec, prelude::*};

use super::*;
use crate::testing::{frame, seeded};

const SILENCE: Duration = Duration::from_millis(4);

/// A framer for a slave at address 1.
#[derive(Default)]
struct Receiver(Framer);

impl Receiver {
    fn frames(&mut self) -> Vec<(FrameKind, Vec<u8>)> {
        std::iter::from_fn(|| self.0.next_frame(&|address| address == 1))
            .map(|it| (it.kind, it.bytes))
            .collect()
    }

    fn receive(&mut self, bytes: &[u8]) -> Vec<(FrameKind, Vec<u8>)> {
        self.0.push(bytes);
        self.frames()
    }

    fn receive_in_pieces(&mut self, mut bytes: &[u8], sizes: &[usize]) -> Vec<(FrameKind, Vec<u8>)> {
        let mut frames = Vec::new();
        for &size in sizes.iter().cycle() {
            let (piece, rest) = bytes.split_at(size.min(bytes.len()));
            self.0.record_idle(Duration::from_millis(16), SILENCE);
            frames.extend(self.receive(piece));
            bytes = rest;
            if bytes.is_empty() {
                break;
            }
        }
        frames
    }

    fn silence(&mut self) -> Vec<(FrameKind, Vec<u8>)> {
        self.0.end();
        self.frames()
    }
}

/// A request to `address`, and a reply that fits it.
fn exchange(address: u8) -> impl Strategy<Value = (Vec<u8>, Vec<u8>)> {
    let to_frame = move |pdu: Vec<u8>| with_crc([vec![address], pdu].concat());
    let head = |code: u8, start: u16, count: usize| {
        [&[code], &start.to_be_bytes()[..], &(count as u16).to_be_bytes()].concat()
    };
    let counted = |head: Vec<u8>, data: &[u8]| [&head, &[data.len() as u8][..], data].concat();
    let pdus = (
        prop::sample::select(vec![1, 2, 3, 4, 5, 6, 8, 15, 16, 43]),
        any::<u16>(),
        vec(any::<[u8; 2]>(), 1..=123),
    );
    pdus.prop_map(move |(code, start, words)| {
        let data = words.concat();
        let (request, reply) = match code {
            1 | 2 => (head(code, start, data.len() * 8), counted(vec![code], &data)),
            3 | 4 => (head(code, start, words.len()), counted(vec![code], &data)),
            5 => (head(code, start, 0xFF00), head(code, start, 0xFF00)),
            6 => (head(code, start, words.len()), head(code, start, words.len())),
            8 => (head(code, 11, 0), head(code, 11, start.into())),
            15 => (counted(head(code, start, data.len() * 8), &data), head(code, start, data.len() * 8)),
            16 => (counted(head(code, start, words.len()), &data), head(code, start, words.len())),
            _ => (vec![43, 14, 1, 0], counted(vec![43, 14, 1, 1, 0, 0, 1, 0], &data[..data.len().min(200)])),
        };
        (to_frame(request), to_frame(reply))
    })
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn any_split_of_a_request_gives_that_request_without_waiting((request, _) in exchange(1), sizes in vec(1..40usize, 1..8)) {
        prop_assert_eq!(Receiver::default().receive_in_pieces(&request, &sizes), [(FrameKind::Request, request)]);
    }

    #[test]
    fn neighbours_are_followed_however_the_reads_are_cut(
        theirs in vec(exchange(2), 1..4), (is_simulated, _) in exchange(1), sizes in vec(1..300usize, 1..8),
    ) {
        // A request that is the same as the frame before it cannot be told from a reply.
        prop_assume!(theirs.windows(2).all(|pair| pair[0].1 != pair[1].0));
        let theirs = theirs.into_iter().flat_map(|(request, reply)| {
            let kind = if reply == request { FrameKind::RequestCopy } else { FrameKind::Reply };
            [(FrameKind::Request, request), (kind, reply)]
        });
        let expected: Vec<_> = theirs.chain([(FrameKind::Request, is_simulated)]).collect();
        let bytes: Vec<u8> = expected.iter().flat_map(|(_, bytes)| bytes.clone()).collect();
        prop_assert_eq!(Receiver::default().receive_in_pieces(&bytes, &sizes), expected);
    }

    #[test]
    fn noise_is_all_accounted_for_and_the_next_request_is_heard(
        noise in vec(any::<u8>(), 1..1500), (request, _) in exchange(1), sizes in vec(1..300usize, 1..8),
    ) {
        let mut receiver = Receiver::default();
        let frames = [receiver.receive_in_pieces(&noise, &sizes), receiver.silence()].concat();
        prop_assert!(frames.iter().all(|(_, bytes)| bytes.len() <= MAX_FRAME));
        prop_assert_eq!(frames.into_iter().flat_map(|(_, bytes)| bytes).collect::<Vec<_>>(), noise);
        prop_assert_eq!(receiver.receive(&request), [(FrameKind::Request, request)]);
    }
}

#[test]
fn the_crc_is_that_of_the_serial_line_guide() {
    // SL 6.2.2 works through the bytes 02 07.
    assert_eq!(with_crc(vec![0x02, 0x07]), [0x02, 0x07, 0x41, 0x12]);
}

#[test]
fn an_unknown_function_ends_with_the_silence() {
    let (mut receiver, request) = (Receiver::default(), frame("01 41 1234"));
    assert_eq!(receiver.receive(&request), []);
    assert_eq!(receiver.silence(), [(FrameKind::Request, request)]);
}

#[test]
fn a_request_inside_a_neighbours_data_is_data() {
    let inner = frame("01 06 0007 0050");
    let reply = with_crc([&[2, 3, 10, 0, 0][..], &inner].concat());
    for size in 1..reply.len() {
        let mut receiver = Receiver::default();
        receiver.receive(&frame("02 03 0000 0005"));
        assert_eq!(receiver.receive_in_pieces(&reply, &[size]), [(FrameKind::Reply, reply.clone())]);
    }
}

#[test]
fn a_driver_glitch_before_a_request_costs_only_itself() {
    let request = frame("01 03 0001 000A");
    let frames = Receiver::default().receive(&[&[0xFF], &request[..]].concat());
    assert_eq!(frames, [(FrameKind::Damaged, vec![0xFF]), (FrameKind::Request, request)]);
}

#[test]
fn glitches_before_all_frames_of_a_busy_line_delay_none() {
    for glitch in [&[0x00][..], &[0xFF, 0x00], &[0x00, 0xFF, 0x00]] {
        let mut receiver = Receiver::default();
        for (kind, text) in [
            (FrameKind::Request, "0A 03 0000 0001"),
            (FrameKind::Reply, "0A 03 02 0007"),
            (FrameKind::Request, "00 06 0001 0002"),
            (FrameKind::Request, "01 03 0001 000A"),
        ] {
            let frames = receiver.receive(&[glitch, &frame(text)].concat());
            assert_eq!(frames, [(FrameKind::Damaged, glitch.into()), (kind, frame(text))]);
        }
    }
}

#[test]
fn the_silence_between_frames_is_three_and_a_half_characters_or_fixed() {
    let silence = |line: &str| line.parse::<Line>().unwrap().frame_silence().as_micros();
    assert_eq!([silence("9600 8E1"), silence("19200 8N2"), silence("38400 8E1")], [4010, 2005, 1750]);
}

#[test]
fn a_bad_crc_at_register_0_is_not_taken_for_modbus_tcp() {
    // Its third to sixth bytes read as protocol 0 and a length of 2.
    assert_eq!(
        Damage::examine(&[1, 3, 0, 0, 0, 2, 0x0B, 0xC4], DamageCause::BadCrc).cause,
        DamageCause::BadCrc
    );
}

#[test]
fn modbus_ascii_is_known_with_its_parity_bits_too() {
    let with_even_parity = b":010300060001F5\r\n".map(|byte| byte | (byte.count_ones() as u8) << 7);
    assert_eq!(Damage::examine(&with_even_parity, DamageCause::BadCrc).cause, DamageCause::Ascii);
}
