//! A TCP stream with deadlines, and the raw socket transport, which is little more.

use std::io::{self, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use super::{Transport, block_header};

pub(super) struct Socket {
    stream: TcpStream,
    unread: Vec<u8>,
}

pub(super) fn time_left(deadline: Instant) -> io::Result<Duration> {
    let left = deadline.saturating_duration_since(Instant::now());
    if left.is_zero() { Err(io::ErrorKind::TimedOut.into()) } else { Ok(left) }
}

pub(super) fn too_long() -> io::Error {
    io::Error::other("the reply is far longer than was asked for")
}

impl Socket {
    pub fn open(host: &str, port: u16, deadline: Instant) -> io::Result<Self> {
        let mut failure = io::Error::other("the name has no address");
        for address in (host, port).to_socket_addrs()? {
            match TcpStream::connect_timeout(&address, time_left(deadline)?) {
                Ok(stream) => return stream.set_nodelay(true).map(|()| Self { stream, unread: Vec::new() }),
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    pub fn has_unread(&self) -> bool {
        !self.unread.is_empty()
    }

    pub fn write(&mut self, mut bytes: &[u8], deadline: Instant) -> io::Result<()> {
        while !bytes.is_empty() {
            self.stream.set_write_timeout(Some(time_left(deadline)?))?;
            match self.stream.write(bytes) {
                Ok(count) => bytes = &bytes[count..],
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Waits until at least `count` bytes are unread.
    pub fn fill(&mut self, count: usize, deadline: Instant) -> io::Result<()> {
        let mut chunk = [0; 1 << 15];
        while self.unread.len() < count {
            self.stream.set_read_timeout(Some(time_left(deadline)?))?;
            match self.stream.read(&mut chunk) {
                Ok(0) => return Err(io::Error::other("the instrument closed it")),
                Ok(count) => self.unread.extend_from_slice(&chunk[..count]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    pub fn take(&mut self, count: usize, deadline: Instant) -> io::Result<Vec<u8>> {
        self.fill(count, deadline)?;
        let rest = self.unread.split_off(count);
        Ok(std::mem::replace(&mut self.unread, rest))
    }
}

impl Transport for Socket {
    fn send(&mut self, message: &[u8], deadline: Instant) -> io::Result<()> {
        if self.has_unread() {
            return Err(io::Error::other("the instrument sent more than was asked for"));
        }
        self.write(&[message, b"\n"].concat(), deadline)
    }

    fn receive(&mut self, limit: usize, deadline: Instant) -> io::Result<Vec<u8>> {
        let mut searched = 0;
        loop {
            if searched > limit {
                return Err(too_long());
            }
            self.fill(searched + 1, deadline)?;
            // A line feed inside a block is data.
            let block_end = block_header(&self.unread).map_or(0, |(header, count)| header + count);
            if block_end > searched {
                searched = block_end;
                continue;
            }
            match self.unread[searched..].iter().position(|&byte| byte == b'\n') {
                Some(index) => return self.take(searched + index + 1, deadline),
                None => searched = self.unread.len(),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::*;

    #[test]
    fn replies_are_framed_however_the_packets_fall() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let deadline = Instant::now() + Duration::from_secs(30);
        let mut socket = Socket::open("127.0.0.1", listener.local_addr().unwrap().port(), deadline).unwrap();
        let (mut peer, _) = listener.accept().unwrap();
        peer.set_nodelay(true).unwrap();
        std::thread::spawn(move || {
            for packet in ["#", "20", "4a\n", "\n;", "\n1\r\n#9999999999"] {
                peer.write_all(packet.as_bytes()).unwrap();
                std::thread::sleep(Duration::from_millis(5));
            }
        });
        assert_eq!(socket.receive(100, deadline).unwrap(), b"#204a\n\n;\n");
        assert_eq!(socket.receive(100, deadline).unwrap(), b"1\r\n");
        assert!(socket.receive(100, deadline).unwrap_err().to_string().contains("longer"));
    }
}
