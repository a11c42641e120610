//! The kinds of capture files, and files that are none.

use super::*;

const CYCLE_COUNTS: [[u64; 5]; 3] = [[11, 2, 0, 0, 0], [12, 5, 0, 1, 0], [13, 1, 1, 0, 0]];

#[test]
fn each_kind_of_header_is_read_in_both_formats_and_protocols_on_any_port() {
    use Headers::*;
    for headers in [Ethernet, Vlan, EthernetIpv6, BsdLoopback, LinuxCooked, LinuxCooked2, RawIp] {
        let (mut tcp, mut rtu) = (Capture::new(headers, 60_000), Capture::new(headers, 4001));
        for (request, reply) in CYCLE {
            tcp.exchange(0, request, reply);
            rtu.send(0, CLIENT, &frame(request));
            if !reply.is_empty() {
                rtu.send(0, SERVER, &frame(reply));
            }
        }
        for file in [tcp.pcap(), rtu.pcapng()] {
            let copy = SiteCopy::record(file, "");
            assert_eq!(copy.counts(), CYCLE_COUNTS, "{headers:?}");
            copy.assert_answers(&CYCLE);
        }
    }
}

#[test]
fn segments_may_be_split_repeated_and_swapped() {
    for (is_rtu, size) in [(false, 1), (false, 5), (true, 1), (true, 3)] {
        let mut capture = Capture::new(Headers::Ethernet, 5020);
        // The capture begins with the end of a reply.
        capture.send(0, SERVER, &[0x42, 0x48, 0, 0]);
        for (transaction, (request, reply)) in (0..).zip(CYCLE) {
            for (side, body) in
                [(CLIENT, request), (SERVER, reply)].into_iter().filter(|(_, body)| !body.is_empty())
            {
                let whole = if is_rtu { frame(body) } else { mbap(transaction, &bytes(body)) };
                let first = capture.packets.len();
                whole.chunks(size).for_each(|piece| capture.send(0, side, piece));
                if transaction > 0 {
                    capture.packets[first..].reverse();
                }
                capture.packets.push(capture.packets[first].clone());
            }
        }
        let copy = SiteCopy::record(capture.pcap(), "");
        assert_eq!(copy.counts(), CYCLE_COUNTS, "RTU {is_rtu}, {size} bytes");
        copy.assert_answers(&CYCLE);
    }
}

#[test]
fn pipelined_requests_are_paired_by_their_transaction_ids() {
    let mut capture = Capture::new(Headers::Ethernet, 502);
    let exchanges = [("01 03 0000 0001", "01 03 02 000A"), ("01 03 0001 0001", "01 03 02 000B")];
    capture.send(0, CLIENT, &[mbap(1, &bytes(exchanges[0].0)), mbap(2, &bytes(exchanges[1].0))].concat());
    capture.send(9, SERVER, &[mbap(2, &bytes(exchanges[1].1)), mbap(1, &bytes(exchanges[0].1))].concat());
    SiteCopy::record(capture.pcap(), "").assert_answers(&exchanges);
}

#[test]
fn pipelined_requests_with_one_transaction_id_are_paired_in_order() {
    let mut capture = Capture::new(Headers::Ethernet, 502);
    let exchanges = [("01 03 0000 0001", "01 03 02 000A"), ("01 03 0064 0001", "01 03 02 000B")];
    capture.send(0, CLIENT, &exchanges.map(|(request, _)| mbap(0, &bytes(request))).concat());
    capture.send(9, SERVER, &exchanges.map(|(_, reply)| mbap(0, &bytes(reply))).concat());
    SiteCopy::record(capture.pcap(), "").assert_answers(&exchanges);
}

#[test]
fn a_capture_may_begin_with_the_reply_to_a_write() {
    let write = "01 06 0005 0007";
    let mut tcp = Capture::new(Headers::Ethernet, 60_000);
    let mut rtu = Capture::new(Headers::Ethernet, 60_000);
    for millis in [0, 1000, 2000] {
        tcp.exchange(millis, write, write);
        rtu.send(millis, CLIENT, &frame(write));
        rtu.send(millis + 4, SERVER, &frame(write));
    }
    for mut capture in [tcp, rtu] {
        capture.packets.remove(0);
        let copy = SiteCopy::record(capture.pcap(), "");
        assert_eq!(copy.counts(), [[1, 2, 0, 0, 0]]);
        assert_eq!(copy.summary["buses"][0]["source"], "192.0.2.2:60000");
    }
}

#[test]
fn a_reply_may_be_captured_just_before_its_request() {
    let (mut tcp, mut rtu, mut unacknowledged) =
        (capture_of(&[]), Capture::new(Headers::Ethernet, 4001), capture_of(&[]));
    for (id, (request, reply)) in (0..).zip(&CYCLE[..3]) {
        tcp.exchange(0, request, reply);
        rtu.send(0, CLIENT, &frame(request));
        rtu.send(0, SERVER, &frame(reply));
        unacknowledged.send(0, SERVER, &mbap(id, &bytes(reply)));
        unacknowledged.send(0, CLIENT, &mbap(id, &bytes(request)));
    }
    tcp.packets.chunks_mut(2).chain(rtu.packets.chunks_mut(2)).for_each(<[_]>::reverse);
    for capture in [tcp, rtu, unacknowledged] {
        let copy = SiteCopy::record(capture.pcap(), "");
        assert_eq!(copy.counts(), [[11, 2, 0, 0, 0], [12, 1, 0, 0, 0]]);
        copy.assert_answers(&CYCLE[..3]);
    }
}

#[test]
fn a_new_connection_may_have_the_ports_and_numbers_of_the_last() {
    let mut capture = capture_of(&[]);
    for (request, reply) in &CYCLE[..2] {
        capture.connect(0);
        capture.exchange(0, request, reply);
    }
    SiteCopy::record(capture.pcap(), "").assert_answers(&CYCLE[..2]);
}

#[test]
fn packets_may_end_with_a_frame_check_sequence() {
    let mut capture = capture_of(&[(0, CYCLE[0].0, CYCLE[0].1)]);
    capture.packets.iter_mut().for_each(|(_, packet)| packet.extend([0xDE, 0xAD, 0xBE, 0xEF]));
    let mut file = capture.pcap();
    // Two words of it are present.
    file[23] = 0x24;
    SiteCopy::record(file, "").assert_answers(&CYCLE[..1]);
}

#[test]
fn a_serial_sniffers_packets_are_frames_or_pieces_of_them() {
    let frames = CYCLE.into_iter().flat_map(<[_; 2]>::from).filter(|body| !body.is_empty()).map(frame);
    let whole: Vec<_> = frames.collect();
    let pieces = whole.concat().chunks(5).map(Vec::from).collect();
    for packets in [whole, pieces] {
        let mut capture = capture_of(&[]);
        capture.packets = (0..).step_by(10).zip(packets).collect();
        let mut file = capture.pcap();
        file[20] = 147;
        let copy = SiteCopy::record(file, "");
        assert_eq!(copy.counts(), CYCLE_COUNTS);
        copy.assert_answers(&CYCLE);
    }
}

#[test]
fn a_vendors_function_may_be_the_first_on_port_502() {
    let exchange = ("01 41 0102", "01 41 AA");
    SiteCopy::record(capture_of(&[(0, exchange.0, exchange.1)]).pcap(), "").assert_answers(&[exchange]);
}

#[test]
fn packets_of_which_only_the_start_was_captured_get_a_note() {
    let mut file = capture_of(&[(0, CYCLE[0].0, CYCLE[0].1)]).pcap();
    // The first packet's length on the wire.
    file[24 + 12] += 20;
    assert_mentions(
        &SiteCopy::record(file, "").summary["notes"].to_string(),
        &["only the start of 1 packet"],
    );
}

#[test]
fn packets_that_the_capture_lost_are_no_timeouts_and_pair_nothing_wrongly() {
    let exchanges = [("01 03 0000 0001", "01 03 02 000A"), ("01 03 0001 0001", "01 03 02 000B")];
    let mut capture = Capture::new(Headers::Ethernet, 4001);
    for (request, reply) in exchanges.repeat(3) {
        capture.send(0, CLIENT, &frame(request));
        capture.send(0, SERVER, &frame(reply));
    }
    // The second read's reply now follows the first read's request.
    capture.packets.drain(5..7);
    let copy = SiteCopy::record(capture.pcap(), "");
    assert_eq!(copy.counts(), [[1, 5, 0, 0, 0]]);
    assert!(!std::path::Path::new(&copy.folder.path("site/device-1.csv")).exists());
}

#[test]
fn each_server_is_a_bus_and_unit_0_stays_reachable() {
    let mut capture = capture_of(&[(0, "01 03 0000 0001", "01 03 02 000A")]);
    capture.use_ports(49153, 502);
    capture.exchange(10, "FF 03 0000 0001", "FF 03 02 000B");
    capture.use_ports(49154, 503);
    capture.exchange(20, "00 03 0000 0001", "00 03 02 000C");
    capture.exchange(30, "01 03 0000 0001", "01 83 0B");
    let copy = SiteCopy::record(capture.pcap(), "");
    let server = Server::start(&format!("{} --tcp 0", copy.folder.path("site/site.toml")));
    for (bus, unit, reply) in
        [(0, "01", "03 02 000A"), (0, "FF", "03 02 000B"), (1, "00", "03 02 000C"), (1, "01", "83 0B")]
    {
        let mut socket = connect(server.ready["buses"][bus]["tcp"].as_str().unwrap());
        let request = mbap(9, &bytes(&format!("{unit} 03 0000 0001")));
        assert_reply(&mut socket, &request, &mbap(9, &bytes(&format!("{unit} {reply}"))));
    }
}

#[test]
fn a_file_that_is_cut_off_gives_what_it_has_with_a_note() {
    let capture = capture_of(&[(0, CYCLE[0].0, CYCLE[0].1), (10, CYCLE[1].0, CYCLE[1].1)]);
    for mut file in [capture.pcap(), capture.pcapng()] {
        file.truncate(file.len() - 9);
        let copy = SiteCopy::record(file, "");
        assert_mentions(&copy.summary["notes"].to_string(), &["cut off", "after packet 3"]);
        assert_eq!(copy.counts(), [[11, 2, 0, 0, 0]]);
        copy.assert_answers(&CYCLE[..1]);
    }
}

#[cfg(unix)]
#[test]
fn our_own_capture_is_read() {
    let folder = Folder::new();
    let mut server = Server::start(&format!(
        "--device wr250@5 --set wr250.sensor1=-12 --rtu-tcp 0 --pcap {}",
        folder.path("own.pcap")
    ));
    let exchange = ("05 03 0001 0001", "05 03 02 FFF4");
    assert_reply(&mut connect(server.link("rtu_tcp")), &frame(exchange.0), &frame(exchange.1));
    assert_eq!(server.stop(rustix::process::Signal::TERM), 0);
    SiteCopy::record(std::fs::read(folder.path("own.pcap")).unwrap(), "").assert_answers(&[exchange]);
}

#[test]
fn a_file_without_modbus_is_refused_with_the_cause_and_nothing_is_written() {
    let mut web = Capture::new(Headers::Ethernet, 502);
    web.send(0, CLIENT, b"GET / HTTP/1.1\r\n\r\n");
    let mut wifi = web.pcap();
    wifi[20] = 105;
    for (file, cause) in [
        (Vec::new(), "is not a capture"),
        (b"time,value\n0,1\n1,2\n2,3\n3,4\n".to_vec(), "is not a capture"),
        (vec![0x1F, 0x8B, 8, 0], "gunzip"),
        (web.pcap(), "no Modbus request in its 1 packet;"),
        (wifi, "link type 105"),
        (capture_of(&[(0, CYCLE[0].0, "")]).pcap(), "no reply"),
    ] {
        let folder = Folder::new();
        fails(
            &format!("record {} --save {}", folder.write("file", file), folder.path("new/site")),
            2,
            &[cause],
        );
        assert!(!std::path::Path::new(&folder.path("new")).exists(), "{cause}");
    }
}

#[test]
fn no_file_is_replaced() {
    let folder = Folder::new();
    let file = capture_of(&[(0, CYCLE[0].0, CYCLE[0].1)]).pcap();
    let capture = folder.write("capture", &file);
    fails(&format!("record {capture} --save {}", folder.path("")), 2, &["has files in it"]);
    fails(&format!("record {capture} --save {capture}"), 2, &["cannot save into"]);
    assert_eq!(std::fs::read(capture).unwrap(), file);
}
