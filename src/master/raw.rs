//! One exchange of any PDU. tokio-modbus cannot frame function 08, or a reply that departs from the standard.

use std::{io, time::Duration};

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    time::timeout,
};

use crate::rtu::{self, MAX_FRAME, MBAP_HEADER, function};

fn bad_reply(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what)
}

/// `body` is an address and a PDU.
fn reply_pdu(address: u8, pdu: &[u8], body: &[u8]) -> io::Result<Vec<u8>> {
    match body {
        [from, code, ..] if *from == address && code & !function::EXCEPTION == pdu[0] => Ok(body[1..].into()),
        _ => Err(bad_reply("it answers another request")),
    }
}

pub(super) async fn over_rtu(
    link: &mut (impl AsyncRead + AsyncWrite + Unpin),
    address: u8,
    pdu: &[u8],
    limit: Duration,
) -> io::Result<Vec<u8>> {
    let mut frame = Vec::new();
    let exchange = async {
        link.write_all(&rtu::with_crc([&[address], pdu].concat())).await?;
        while !rtu::is_whole_reply(&frame) && frame.len() < MAX_FRAME {
            frame.push(link.read_u8().await?);
        }
        io::Result::Ok(())
    };
    // A timeout is no error yet: it also ends a reply whose length is not the one that its function prescribes.
    timeout(limit, exchange).await.unwrap_or(Ok(()))?;
    match frame.len() {
        0 => Err(io::ErrorKind::TimedOut.into()),
        length if rtu::is_intact(&frame) => reply_pdu(address, pdu, &frame[..length - 2]),
        _ => Err(bad_reply("its CRC is wrong")),
    }
}

/// A connection has one request at a time and is dropped after a timeout, so one transaction number will do.
pub(super) async fn over_tcp(
    link: &mut (impl AsyncRead + AsyncWrite + Unpin),
    unit: u8,
    pdu: &[u8],
    limit: Duration,
) -> io::Result<Vec<u8>> {
    let exchange = async {
        link.write_all(&[&[0, 1, 0, 0, 0, pdu.len() as u8 + 1, unit], pdu].concat()).await?;
        let mut header = [0; MBAP_HEADER];
        link.read_exact(&mut header).await?;
        let length = rtu::mbap_length(&header).filter(|_| header[..2] == [0, 1]);
        let mut body = vec![0; length.ok_or_else(|| bad_reply("it is not Modbus TCP"))?];
        link.read_exact(&mut body).await?;
        reply_pdu(unit, pdu, &body)
    };
    timeout(limit, exchange).await?
}
