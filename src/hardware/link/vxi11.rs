//! VXI-11, to an instrument or through a GPIB gateway. It never sends a device clear, which
//! would drop a Yokogawa 7651's output.

use std::io;
use std::time::{Duration, Instant};

use super::Transport;
use super::socket::{Socket, time_left, too_long};
use super::xdr::{self, Fields};

const PORTMAPPER: (u16, [u32; 3]) = (111, [100_000, 2, 3]);
const TCP: u32 = 6;
/// The most that one read asks for.
const CHUNK: u32 = 1 << 20;
/// Lets the instrument report its own timeout before the socket gives up.
const GRACE: Duration = Duration::from_millis(200);

struct Rpc {
    socket: Socket,
    calls: u32,
}

impl Rpc {
    fn open(host: &str, port: u16, deadline: Instant) -> io::Result<Self> {
        Ok(Self { socket: Socket::open(host, port, deadline)?, calls: 0 })
    }

    /// `procedure` is the program, its version and the procedure's number.
    fn send(
        &mut self,
        procedure: [u32; 3],
        words: &[u32],
        data: Option<&[u8]>,
        deadline: Instant,
    ) -> io::Result<()> {
        self.calls = self.calls.wrapping_add(1);
        let call = [&[self.calls, 0, 2][..], &procedure, &[0; 4], words].concat();
        self.socket.write(&xdr::record(&call, data), deadline)
    }

    fn results(&mut self, deadline: Instant) -> io::Result<Fields> {
        let mut reply = Fields::read(2 * CHUNK as usize, |count| self.socket.take(count, deadline + GRACE))?;
        let [call, direction, denied, _verifier] = reply.words()?;
        reply.data()?;
        if [call, direction, denied] != [self.calls, 1, 0] || reply.words()? != [0] {
            return Err(io::Error::other("it turned down a VXI-11 call"));
        }
        Ok(reply)
    }

    /// A call of the core channel, whose first result is an error code.
    fn core(
        &mut self,
        number: u32,
        words: &[u32],
        data: Option<&[u8]>,
        deadline: Instant,
    ) -> io::Result<Fields> {
        self.send([xdr::CORE, 1, number], words, data, deadline)?;
        let mut results = self.results(deadline)?;
        match results.words()? {
            [0] => Ok(results),
            [xdr::ERROR_TIMEOUT] => Err(io::ErrorKind::TimedOut.into()),
            [3] => Err(io::Error::other("there is no such device (VXI-11 error 3)")),
            [11] => Err(io::Error::other("another program has locked it (VXI-11 error 11)")),
            [code] => Err(io::Error::other(format!("VXI-11 error {code}"))),
        }
    }
}

fn milliseconds(deadline: Instant) -> io::Result<u32> {
    Ok(time_left(deadline)?.as_millis().clamp(1, u32::MAX.into()) as u32)
}

/// Asks the portmapper where the core channel listens.
fn core_port(mut mapper: Rpc, deadline: Instant) -> io::Result<u16> {
    mapper.send(PORTMAPPER.1, &[xdr::CORE, 1, TCP, 0], None, deadline)?;
    let [port] = mapper.results(deadline)?.words()?;
    u16::try_from(port).ok().filter(|&port| port != 0).ok_or_else(|| io::Error::other("it offers no VXI-11"))
}

pub(super) struct Vxi11 {
    rpc: Rpc,
    link: u32,
    max_write: usize,
}

impl Vxi11 {
    pub fn open(host: &str, port: Option<u16>, device: &str, deadline: Instant) -> io::Result<Self> {
        let port = port.map_or_else(|| core_port(Rpc::open(host, PORTMAPPER.0, deadline)?, deadline), Ok)?;
        let mut rpc = Rpc::open(host, port, deadline)?;
        let mut results =
            rpc.core(xdr::CREATE_LINK, &[std::process::id(), 0, 0], Some(device.as_bytes()), deadline)?;
        let [link, _abort_port, max_write] = results.words()?;
        Ok(Self { rpc, link, max_write: max_write.clamp(64, CHUNK) as usize })
    }
}

impl Transport for Vxi11 {
    fn send(&mut self, message: &[u8], deadline: Instant) -> io::Result<()> {
        let message = [message, b"\n"].concat();
        let mut rest = message.as_slice();
        while !rest.is_empty() {
            let piece = &rest[..rest.len().min(self.max_write)];
            let flags = if piece.len() == rest.len() { xdr::FLAG_END } else { 0 };
            let words = [self.link, milliseconds(deadline)?, 0, flags];
            let [taken] = self.rpc.core(xdr::DEVICE_WRITE, &words, Some(piece), deadline)?.words()?;
            rest = &rest[piece.len().min(taken as usize)..];
        }
        Ok(())
    }

    fn receive(&mut self, limit: usize, deadline: Instant) -> io::Result<Vec<u8>> {
        let mut reply = Vec::new();
        while reply.len() <= limit {
            let words = [self.link, CHUNK, milliseconds(deadline)?, 0, 0, 0];
            let mut results = self.rpc.core(xdr::DEVICE_READ, &words, None, deadline)?;
            let [reason] = results.words()?;
            reply.extend(results.data()?);
            if reason & xdr::REASON_END != 0 {
                return Ok(reply);
            }
        }
        Err(too_long())
    }
}

impl Drop for Vxi11 {
    fn drop(&mut self) {
        // Instruments have few links. If this fails, closing the socket frees ours too.
        let _ = self.rpc.core(xdr::DESTROY_LINK, &[self.link], None, Instant::now() + GRACE);
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::net::TcpListener;

    use super::*;

    #[test]
    fn the_portmapper_is_asked_as_the_standard_says() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let deadline = Instant::now() + Duration::from_secs(30);
        let mapper = Rpc::open("127.0.0.1", listener.local_addr().unwrap().port(), deadline).unwrap();
        let (mut peer, _) = listener.accept().unwrap();
        let bytes = |words: &[u32]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>();
        // The reply comes in two fragments.
        peer.write_all(&bytes(&[8, 1, 1, 0x8000_0014, 0, 0, 0, 0, 1024])).unwrap();
        assert_eq!(core_port(mapper, deadline).unwrap(), 1024);
        let mut call = [0; 60];
        peer.read_exact(&mut call).unwrap();
        assert_eq!(call[..], bytes(&[0x8000_0038, 1, 0, 2, 100_000, 2, 3, 0, 0, 0, 0, 0x0607AF, 1, 6, 0]));
    }
}
