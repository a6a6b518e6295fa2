//! GPIB through a Prologix GPIB-Ethernet adapter.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, LazyLock, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};

use super::Transport;
use super::socket::{Socket, time_left};

/// Settings are not saved, which spares the adapter's memory, and replies are read only on request.
const SETUP: &[u8] =
    b"++savecfg 0\n++mode 1\n++auto 0\n++eos 2\n++eoi 1\n++eot_enable 0\n++read_tmo_ms 3000\n";
/// A little more than `read_tmo_ms`, after which the adapter has given up.
const READ_TIME: Duration = Duration::from_millis(3200);
const ESCAPE: u8 = 27;

/// An adapter serves one client, so all instruments on its bus share the connection.
#[derive(Default)]
struct Bus {
    socket: Option<Socket>,
    addressed: String,
}

type Buses = HashMap<(String, u16), Weak<Mutex<Bus>>>;

static BUSES: LazyLock<Mutex<Buses>> = LazyLock::new(Mutex::default);

pub(super) struct Prologix {
    bus: Arc<Mutex<Bus>>,
    host: String,
    port: u16,
    gpib: String,
}

impl Prologix {
    pub fn open(host: &str, port: u16, gpib: &str, deadline: Instant) -> io::Result<Self> {
        let mut buses = BUSES.lock().unwrap_or_else(PoisonError::into_inner);
        let known = buses.entry((host.to_owned(), port)).or_default();
        let bus = known.upgrade().unwrap_or_default();
        *known = Arc::downgrade(&bus);
        drop(buses);
        let adapter = Self { bus, host: host.to_owned(), port, gpib: gpib.to_owned() };
        adapter.addressed(deadline, |_| Ok(()))?;
        Ok(adapter)
    }

    fn addressed<T>(
        &self,
        deadline: Instant,
        talk: impl FnOnce(&mut Socket) -> io::Result<T>,
    ) -> io::Result<T> {
        let Bus { socket, addressed } = &mut *self.bus.lock().unwrap_or_else(PoisonError::into_inner);
        let socket = match socket {
            Some(socket) => socket,
            None => {
                addressed.clear();
                let fresh = socket.insert(Socket::open(&self.host, self.port, deadline)?);
                fresh.write(SETUP, deadline)?;
                fresh
            }
        };
        if *addressed != self.gpib {
            socket.write(format!("++addr {}\n", self.gpib).as_bytes(), deadline)?;
            addressed.clone_from(&self.gpib);
        }
        talk(socket)
    }
}

impl Transport for Prologix {
    fn send(&mut self, message: &[u8], deadline: Instant) -> io::Result<()> {
        let mut escaped = Vec::with_capacity(message.len() + 16);
        for &byte in message {
            if matches!(byte, b'\r' | b'\n' | b'+' | ESCAPE) {
                escaped.push(ESCAPE);
            }
            escaped.push(byte);
        }
        self.addressed(deadline, |socket| socket.send(&escaped, deadline))
    }

    fn receive(&mut self, limit: usize, deadline: Instant) -> io::Result<Vec<u8>> {
        self.addressed(deadline, |socket| {
            while !socket.has_unread() {
                time_left(deadline)?;
                socket.write(b"++read eoi\n", deadline)?;
                match socket.fill(1, deadline.min(Instant::now() + READ_TIME)) {
                    Err(error)
                        if matches!(error.kind(), io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock) => {}
                    outcome => outcome?,
                }
            }
            socket.receive(limit, deadline)
        })
    }
}

impl Drop for Prologix {
    /// A late reply to this instrument must not reach its neighbours, which connect again.
    fn drop(&mut self) {
        self.bus.lock().unwrap_or_else(PoisonError::into_inner).socket = None;
    }
}
