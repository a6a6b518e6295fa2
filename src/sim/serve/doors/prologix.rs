//! A Prologix GPIB-Ethernet adapter.

use std::collections::HashMap;
use std::io::{self, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use super::{Door, MAX_MESSAGE, Session};
use crate::sim::serve::Emulation;

const ESCAPE: u8 = 27;

struct Adapter<'a> {
    door: &'a Door,
    emulation: &'a Emulation,
    sessions: HashMap<usize, Session<'a>>,
    addressed: Option<usize>,
    /// Reads after every write.
    auto: bool,
    patience: Duration,
}

impl<'a> Adapter<'a> {
    fn session(&mut self) -> Option<&mut Session<'a>> {
        let instrument = self.addressed?;
        Some(self.sessions.entry(instrument).or_insert_with(|| Session::new(self.emulation, instrument)))
    }

    fn read(&mut self) -> Vec<u8> {
        let patience = self.patience;
        self.session().map(|session| session.read(usize::MAX, None, patience)).unwrap_or_default()
    }

    fn obey(&mut self, command: &str) -> Vec<u8> {
        match command.split_whitespace().collect::<Vec<_>>()[..] {
            ["read", ..] => return self.read(),
            ["ver"] => return b"Prologix GPIB-ETHERNET Controller version 01.06.06.00\r\n".to_vec(),
            ["addr", primary, ..] => self.addressed = self.door.on_bus(primary),
            ["auto", on] => self.auto = on == "1",
            ["read_tmo_ms", time] => {
                self.patience = Duration::from_millis(time.parse().unwrap_or(500).min(3000))
            }
            ["clr"] => self.session().into_iter().for_each(Session::clear),
            _ => {}
        }
        Vec::new()
    }

    /// Takes a line as it came, escapes and all, and gives what goes back.
    fn line(&mut self, line: &[u8]) -> io::Result<Vec<u8>> {
        if let Some(command) = line.strip_prefix(b"++") {
            return Ok(self.obey(&String::from_utf8_lossy(command)));
        }
        let (mut bytes, mut data) = (line.iter(), Vec::new());
        while let Some(&byte) = bytes.next() {
            match byte {
                ESCAPE => data.extend(bytes.next()),
                // The adapter swallows a plus that is not escaped.
                b'+' => {}
                _ => data.push(byte),
            }
        }
        self.session().map_or(Ok(()), |session| session.write(&data, true))?;
        Ok(if self.auto { self.read() } else { Vec::new() })
    }
}

pub(super) fn serve(mut stream: TcpStream, door: &Door, emulation: &Emulation) -> io::Result<()> {
    let patience = Duration::from_millis(500);
    let mut adapter =
        Adapter { door, emulation, sessions: HashMap::new(), addressed: None, auto: true, patience };
    let (mut line, mut escaped) = (Vec::new(), false);
    for byte in BufReader::new(stream.try_clone()?).bytes() {
        let byte = byte?;
        if line.len() > MAX_MESSAGE {
            return Err(io::ErrorKind::OutOfMemory.into());
        } else if escaped || !matches!(byte, b'\r' | b'\n') {
            line.push(byte);
        } else if !line.is_empty() {
            stream.write_all(&adapter.line(&std::mem::take(&mut line))?)?;
        }
        escaped = !escaped && byte == ESCAPE;
    }
    Ok(())
}
