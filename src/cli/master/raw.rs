//! One exchange of any PDU. tokio-modbus frames neither function 08 nor a reply that bends the standard.

use std::{io, time::Duration};

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    time::timeout,
};

use crate::rtu::{self, MAX_FRAME, MBAP_HEADER, function};

fn garbled(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what)
}

/// `body` is an address and a PDU.
fn reply_to(address: u8, pdu: &[u8], body: &[u8]) -> io::Result<Vec<u8>> {
    match body {
        [from, code, ..] if *from == address && code & !function::EXCEPTION == pdu[0] => Ok(body[1..].into()),
        _ => Err(garbled("it answers another request")),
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
        link.write_all(&rtu::seal([&[address], pdu].concat())).await?;
        while !rtu::is_whole_reply(&frame) && frame.len() < MAX_FRAME {
            frame.push(link.read_u8().await?);
        }
        io::Result::Ok(())
    };
    // Only the silence ends a reply of another length than its function's.
    timeout(limit, exchange).await.unwrap_or(Ok(()))?;
    match frame.len() {
        0 => Err(io::ErrorKind::TimedOut.into()),
        length if rtu::is_intact(&frame) => reply_to(address, pdu, &frame[..length - 2]),
        _ => Err(garbled("its CRC is wrong")),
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
        let mut body = vec![0; length.ok_or_else(|| garbled("it is not Modbus TCP"))?];
        link.read_exact(&mut body).await?;
        reply_to(unit, pdu, &body)
    };
    timeout(limit, exchange).await?
}
