//! The core channel of VXI-11, of an instrument or of a GPIB gateway.

use std::collections::HashMap;
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use super::{Door, Session, Transport};
use crate::hardware::link::xdr::{self, Fields};
use crate::sim::serve::Emulation;

/// Small enough that uploads need several writes.
const MAX_WRITE: u32 = 4096;
const DEVICE_CLEAR: u32 = 15;
const READ_STATUS: u32 = 13;
const FLAG_TERMINATOR: u32 = 128;
const NOT_ACCESSIBLE: u32 = 3;
const BAD_LINK: u32 = 4;
const BAD_PARAMETER: u32 = 5;
const UNSUPPORTED: u32 = 8;

struct Channel<'a> {
    door: &'a Door,
    emulation: &'a Emulation,
    links: HashMap<u32, Session<'a>>,
    created: u32,
}

impl Channel<'_> {
    fn create_link(&mut self, call: &mut Fields) -> io::Result<Vec<u32>> {
        call.words::<3>()?;
        let device = String::from_utf8_lossy(call.data()?).to_lowercase();
        let instrument = match self.door.transport {
            Transport::Gateway => device.strip_prefix("gpib0,").and_then(|address| self.door.on_bus(address)),
            _ => (device == "inst0").then_some(self.door.instruments[0]),
        };
        let Some(instrument) = instrument else { return Ok(vec![NOT_ACCESSIBLE, 0, 0, 0]) };
        self.created += 1;
        self.links.insert(self.created, Session::new(self.emulation, instrument));
        Ok(vec![0, self.created, 0, MAX_WRITE])
    }

    /// The results of a procedure on a link. A read's data follow them.
    fn on_link(&mut self, procedure: u32, call: &mut Fields, data: &mut Vec<u8>) -> io::Result<Vec<u32>> {
        let [link] = call.words()?;
        let Some(session) = self.links.get_mut(&link) else { return Ok(vec![BAD_LINK, 0]) };
        Ok(match procedure {
            xdr::DEVICE_WRITE => {
                let ([_, _, flags], bytes) = (call.words()?, call.data()?);
                if bytes.len() > MAX_WRITE as usize {
                    return Ok(vec![BAD_PARAMETER, 0]);
                }
                session.write(bytes, flags & xdr::FLAG_END != 0)?;
                vec![0, bytes.len() as u32]
            }
            xdr::DEVICE_READ => {
                let [most, timeout, _, flags, terminator] = call.words()?;
                let last = (flags & FLAG_TERMINATOR != 0).then_some(terminator as u8);
                *data = session.read(most as usize, last, Duration::from_millis(timeout.into()));
                let reasons =
                    [data.len() == most as usize, data.last() == last.as_ref(), session.output.is_none()];
                let reason = reasons.iter().enumerate().map(|(bit, &holds)| u32::from(holds) << bit).sum();
                if data.is_empty() { vec![xdr::ERROR_TIMEOUT, 0] } else { vec![0, reason] }
            }
            DEVICE_CLEAR => {
                session.clear();
                vec![0]
            }
            READ_STATUS => vec![0, if session.output.is_some() { 16 } else { 0 }],
            xdr::DESTROY_LINK => {
                self.links.remove(&link);
                vec![0]
            }
            _ => vec![UNSUPPORTED],
        })
    }
}

pub(super) fn serve(mut stream: TcpStream, door: &Door, emulation: &Emulation) -> io::Result<()> {
    let mut channel = Channel { door, emulation, links: HashMap::new(), created: 0 };
    loop {
        let mut call = Fields::read(1 << 24, |count| {
            let mut bytes = vec![0; count];
            stream.read_exact(&mut bytes).map(|()| bytes)
        })?;
        let [number, _, _, program, _, procedure] = call.words()?;
        for _credentials_and_verifier in 0..2 {
            call.words::<1>()?;
            call.data()?;
        }
        let mut data = Vec::new();
        let results = match procedure {
            _ if program != xdr::CORE => Vec::new(),
            xdr::CREATE_LINK => channel.create_link(&mut call)?,
            _ => channel.on_link(procedure, &mut call, &mut data)?,
        };
        let header = [number, 1, 0, 0, 0, u32::from(program != xdr::CORE)];
        let data = (procedure == xdr::DEVICE_READ).then_some(data.as_slice());
        stream.write_all(&xdr::record(&[&header, results.as_slice()].concat(), data))?;
    }
}
