//! The ways in to the emulators. A [`Server`] listens on loopback, and gives each connection a
//! thread that speaks its [`Transport`] and keeps a `Session` with an instrument.

mod prologix;
mod vxi11;

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use super::emulation::{Emulation, Reply};
use super::message::{MAX_MESSAGE, take_message};

/// How the instruments are reached.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum Transport {
    /// A raw socket each
    Socket,
    /// VXI-11, with a port each
    Vxi11,
    /// GPIB, behind one VXI-11 gateway
    Gateway,
    /// GPIB, behind one Prologix adapter
    Prologix,
}

/// A port, and the instruments behind it by their index. An instrument's GPIB address is one more.
struct Door {
    listener: TcpListener,
    transport: Transport,
    instruments: Vec<usize>,
}

/// Free ports on 127.0.0.1, not yet served.
#[derive(Default)]
pub(crate) struct Server {
    doors: Vec<Door>,
}

impl Server {
    /// Makes room for the station's next instrument, and gives its address and its adapter's.
    pub fn add(&mut self, transport: Transport) -> io::Result<(String, Option<String>)> {
        let index = self.doors.iter().map(|door| door.instruments.len()).sum();
        let is_bus = matches!(transport, Transport::Gateway | Transport::Prologix);
        let shared = self.doors.iter().position(|door| is_bus && door.transport == transport);
        if shared.is_none() {
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
            self.doors.push(Door { listener, transport, instruments: Vec::new() });
        }
        let last = self.doors.len() - 1;
        let door = &mut self.doors[shared.unwrap_or(last)];
        door.instruments.push(index);
        let (port, gpib) = (door.listener.local_addr()?.port(), index + 1);
        Ok(match transport {
            Transport::Socket => (format!("TCPIP0::127.0.0.1::{port}::SOCKET"), None),
            Transport::Vxi11 => (format!("TCPIP0::127.0.0.1,{port}::inst0::INSTR"), None),
            Transport::Gateway => (format!("TCPIP0::127.0.0.1,{port}::gpib0,{gpib}::INSTR"), None),
            Transport::Prologix => {
                (format!("GPIB0::{gpib}::INSTR"), Some(format!("PRLGX-TCPIP0::127.0.0.1::{port}::INTFC")))
            }
        })
    }

    /// Takes connections in the background, for as long as the result is kept.
    pub fn start(self, emulation: &Arc<Emulation>) -> Serving {
        let addresses = self.doors.iter().filter_map(|door| door.listener.local_addr().ok()).collect();
        let closed = Arc::new(AtomicBool::new(false));
        for door in self.doors {
            let (door, emulation, closed) = (Arc::new(door), emulation.clone(), closed.clone());
            thread::spawn(move || {
                for stream in
                    door.listener.incoming().take_while(|_| !closed.load(Ordering::SeqCst)).flatten()
                {
                    let (door, emulation) = (door.clone(), emulation.clone());
                    // However a connection ends, the instruments stay as they are.
                    thread::spawn(move || door.serve(stream, &emulation));
                }
            });
        }
        Serving { addresses, closed }
    }
}

/// Closes the ports when it is dropped.
#[must_use]
pub(crate) struct Serving {
    addresses: Vec<SocketAddr>,
    closed: Arc<AtomicBool>,
}

impl Drop for Serving {
    fn drop(&mut self) {
        self.closed.store(true, Ordering::SeqCst);
        // A listener wakes only for a connection.
        self.addresses.iter().for_each(|address| drop(TcpStream::connect(address)));
    }
}

impl Door {
    fn serve(&self, mut stream: TcpStream, emulation: &Emulation) -> io::Result<()> {
        stream.set_nodelay(true)?;
        match self.transport {
            Transport::Vxi11 | Transport::Gateway => vxi11::serve(stream, self, emulation),
            Transport::Prologix => prologix::serve(stream, self, emulation),
            Transport::Socket => {
                let (mut session, mut chunk) =
                    (Session::new(emulation, self.instruments[0]), vec![0; 1 << 16]);
                while let count @ 1.. = stream.read(&mut chunk)? {
                    session.input.extend(&chunk[..count]);
                    while session.step()? {
                        stream.write_all(&session.read(usize::MAX, None, Duration::MAX))?;
                    }
                }
                Ok(())
            }
        }
    }

    /// The instrument at a GPIB address.
    fn on_bus(&self, address: &str) -> Option<usize> {
        self.instruments.iter().copied().find(|index| address.parse() == Ok(index + 1))
    }
}

/// One client's input and output queues at one instrument.
struct Session<'a> {
    emulation: &'a Emulation,
    instrument: usize,
    input: Vec<u8>,
    output: Option<Reply>,
}

impl<'a> Session<'a> {
    fn new(emulation: &'a Emulation, instrument: usize) -> Self {
        Self { emulation, instrument, input: Vec::new(), output: None }
    }

    /// Carries out the next message, if a whole one has come.
    fn step(&mut self) -> io::Result<bool> {
        if self.input.len() > MAX_MESSAGE {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        let Some(message) = take_message(&mut self.input) else { return Ok(false) };
        if self.output.is_some() {
            self.emulation.complain(self.instrument, (-410, "Query INTERRUPTED"));
        }
        self.output = self.emulation.deliver(self.instrument, &message)?;
        Ok(true)
    }

    /// Takes bytes from a bus, where `end` ends a message as a line feed does.
    fn write(&mut self, bytes: &[u8], end: bool) -> io::Result<()> {
        self.input.extend(bytes.iter().chain(end.then_some(&b'\n')));
        while self.step()? {}
        Ok(())
    }

    /// Up to `most` bytes of the reply, or up to a `last` byte; nothing if none comes in time.
    fn read(&mut self, most: usize, last: Option<u8>, patience: Duration) -> Vec<u8> {
        let Some(Reply { bytes, due }) = &mut self.output else { return Vec::new() };
        let wait = due.saturating_duration_since(Instant::now());
        thread::sleep(wait.min(patience));
        if wait > patience {
            return Vec::new();
        }
        let line = last.and_then(|last| bytes.iter().position(|&byte| byte == last)).map(|index| index + 1);
        let piece = bytes.drain(..line.unwrap_or(bytes.len()).min(most)).collect();
        self.output.take_if(|reply| reply.bytes.is_empty());
        piece
    }

    fn clear(&mut self) {
        (self.input, self.output) = (Vec::new(), None);
        self.emulation.clear(self.instrument);
    }
}
