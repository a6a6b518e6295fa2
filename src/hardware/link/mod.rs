//! From a VISA resource string to checked exchanges, with no vendor library.
//!
//! A [`Link`] sends messages and reads replies over the `Transport` that an [`Address`] names: a
//! raw socket, VXI-11 or a Prologix adapter. [`Scpi`] adds read-back and the error queue.

mod address;
mod prologix;
mod scpi;
mod socket;
mod vxi11;
pub(crate) mod xdr;

use std::io;
use std::time::{Duration, Instant};

pub(super) use address::{Address, is_placeholder};
pub(super) use scpi::{Errors, Scpi, Value};

use super::{Connection, Fault, FaultKind};

/// The longest reply that is not a block of data.
const TEXT_LIMIT: usize = 1 << 16;

/// Carries whole messages. After an error it is dropped, and opened afresh.
trait Transport: Send {
    fn send(&mut self, message: &[u8], deadline: Instant) -> io::Result<()>;
    /// One reply of at most `limit` bytes, with its terminator.
    fn receive(&mut self, limit: usize, deadline: Instant) -> io::Result<Vec<u8>>;
}

/// The way to one instrument. Whenever anything goes wrong it connects again, so that a late
/// reply can never answer a later question.
pub(super) struct Link {
    pub connection: Connection,
    pub timeout: Duration,
    address: Address,
    transport: Option<Box<dyn Transport>>,
}

/// The start of a message or a reply, fit to print.
pub(crate) fn excerpt(bytes: &[u8]) -> String {
    let bytes = bytes.trim_ascii();
    let printable = |&byte: &u8| if (b' '..=b'~').contains(&byte) { char::from(byte) } else { '?' };
    bytes.iter().take(160).map(printable).chain((bytes.len() > 160).then_some('…')).collect()
}

/// The size of a definite-length block's header and of its data, if `bytes` start with a header.
pub(crate) fn block_header(bytes: &[u8]) -> Option<(usize, usize)> {
    let [b'#', digits @ b'1'..=b'9', rest @ ..] = bytes else { return None };
    let count =
        rest.get(..usize::from(digits - b'0')).filter(|count| count.iter().all(u8::is_ascii_digit))?;
    Some((2 + count.len(), str::from_utf8(count).ok()?.parse().ok()?))
}

/// `data` as a definite-length block.
pub(crate) fn block(data: &[u8]) -> Vec<u8> {
    let count = data.len().to_string();
    [format!("#{}{count}", count.len()).as_bytes(), data].concat()
}

impl Link {
    /// Connects, and sends the instrument nothing.
    pub fn open(connection: &Connection) -> Result<Self, Fault> {
        let address = connection.config.parsed_address();
        let address = address.map_err(|(_, message)| connection.fault(FaultKind::Refused, message))?;
        let mut link =
            Self { connection: connection.clone(), timeout: connection.timeout(), address, transport: None };
        link.transport()?;
        Ok(link)
    }

    fn transport(&mut self) -> Result<&mut dyn Transport, Fault> {
        let deadline = Instant::now() + self.connection.timeout();
        let open = || -> io::Result<Box<dyn Transport>> {
            Ok(match &self.address {
                Address::Socket { host, port } => Box::new(socket::Socket::open(host, *port, deadline)?),
                Address::Vxi11 { host, port, device } => {
                    Box::new(vxi11::Vxi11::open(host, *port, device, deadline)?)
                }
                Address::Prologix { host, port, gpib } => {
                    Box::new(prologix::Prologix::open(host, *port, gpib, deadline)?)
                }
            })
        };
        let transport = self.transport.take().map_or_else(open, Ok).map_err(|error| {
            let config = &self.connection.config;
            let address = config.adapter.as_ref().or(config.address.as_ref()).cloned().unwrap_or_default();
            let cure = "check the address and the cable, and that the instrument is on";
            self.connection
                .fault(FaultKind::Transient, format!("cannot connect to {address}: {error}; {cure}"))
        })?;
        Ok(self.transport.insert(transport).as_mut())
    }

    fn broken(&mut self, command: &[u8], error: &io::Error) -> Fault {
        self.transport = None;
        let command = excerpt(command);
        let message = match error.kind() {
            io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock => {
                format!(
                    "no whole reply to `{command}` within {:?}; raise its `timeout` if it is just slow",
                    self.timeout
                )
            }
            _ => format!("the connection failed at `{command}`: {error}"),
        };
        self.connection.fault(FaultKind::Transient, message)
    }

    /// The fault for a `reply` that cannot be the answer to `command`.
    pub fn garbled(&mut self, command: &str, reply: &[u8], expected: &str) -> Fault {
        self.transport = None;
        let (command, reply) = (excerpt(command.as_bytes()), excerpt(reply));
        self.connection
            .fault(FaultKind::Transient, format!("`{command}` was answered `{reply}`, not {expected}"))
    }

    /// Sends a message that has no reply.
    pub fn write(&mut self, message: &[u8]) -> Result<(), Fault> {
        let deadline = Instant::now() + self.timeout;
        self.transport()?.send(message, deadline).map_err(|error| self.broken(message, &error))
    }

    fn receive(&mut self, command: &str, limit: usize) -> Result<Vec<u8>, Fault> {
        // A megabyte a second is what GPIB carries.
        let deadline = Instant::now() + self.timeout + Duration::from_micros(limit as u64);
        self.transport()?.receive(limit, deadline).map_err(|error| self.broken(command.as_bytes(), &error))
    }

    /// The next text that answers `command`, which has been sent.
    pub fn read(&mut self, command: &str) -> Result<String, Fault> {
        let reply = self.receive(command, TEXT_LIMIT)?;
        match str::from_utf8(reply.trim_ascii()) {
            Ok(text) if !text.is_empty() => Ok(text.to_owned()),
            _ => Err(self.garbled(command, &reply, "text")),
        }
    }

    pub fn ask(&mut self, command: &str) -> Result<String, Fault> {
        self.write(command.as_bytes())?;
        self.read(command)
    }

    /// The data of the block that answers `command`, which must be `length` bytes.
    pub fn ask_block(&mut self, command: &str, length: usize) -> Result<Vec<u8>, Fault> {
        self.write(command.as_bytes())?;
        let mut reply = self.receive(command, length + TEXT_LIMIT)?;
        let ends = |end: usize| matches!(reply.get(end..), Some(b"" | b"\n" | b"\r\n"));
        match block_header(&reply) {
            Some((header, count)) if count == length && ends(header + count) => {
                reply.truncate(header + count);
                reply.drain(..header);
                Ok(reply)
            }
            _ => Err(self.garbled(
                command,
                &reply[..reply.len().min(16)],
                &format!("a block of {length} bytes"),
            )),
        }
    }
}
