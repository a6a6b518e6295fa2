//! VISA resource strings.

/// Where an instrument listens.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Address {
    Socket {
        host: String,
        port: u16,
    },
    /// Without a port, the portmapper is asked for it.
    Vxi11 {
        host: String,
        port: Option<u16>,
        device: String,
    },
    /// `gpib` is the primary address and any secondary one, as `++addr` takes them.
    Prologix {
        host: String,
        port: u16,
        gpib: String,
    },
}

/// Whether `text` is an example's address that nobody has edited yet.
pub(crate) fn is_placeholder(text: &str) -> bool {
    text.to_ascii_lowercase().contains("edit-me")
}

/// The interface without its board number, and the fields after it, in lower case.
fn fields(text: &str) -> (String, Vec<String>) {
    let text = text.trim().to_ascii_lowercase();
    let mut fields = text.split("::").map(str::to_owned);
    let interface = fields.next().unwrap_or_default();
    (interface.trim_end_matches(|c: char| c.is_ascii_digit()).to_owned(), fields.collect())
}

fn host(text: &str) -> Result<String, String> {
    let fits = !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
    if fits { Ok(text.to_owned()) } else { Err(format!("`{text}` is no host name or IPv4 address")) }
}

fn port(text: &str) -> Result<u16, String> {
    text.parse().ok().filter(|&port| port != 0).ok_or_else(|| format!("`{text}` is no port (1 to 65535)"))
}

fn gpib(text: &str) -> Result<u8, String> {
    text.parse()
        .ok()
        .filter(|&number| number <= 30)
        .ok_or_else(|| format!("`{text}` is no GPIB address (0 to 30)"))
}

fn tcpip(fields: &[&str]) -> Result<Address, String> {
    let (place, device) = match *fields {
        [name, number, "socket"] => return Ok(Address::Socket { host: host(name)?, port: port(number)? }),
        [_, device, ..] if device.starts_with("hislip") => {
            return Err(
                "HiSLIP is not supported; use the instrument's VXI-11 (`inst0`) or its raw socket".into()
            );
        }
        [place] => (place, "inst0"),
        [place, device] if device.starts_with(char::is_alphabetic) && device != "socket" => (place, device),
        _ => {
            return Err(
                "write `TCPIP::host::5025::SOCKET` for a socket, or `TCPIP::host::INSTR` for VXI-11".into()
            );
        }
    };
    let (name, number) = place.split_once(',').map_or((place, None), |(name, number)| (name, Some(number)));
    Ok(Address::Vxi11 { host: host(name)?, port: number.map(port).transpose()?, device: device.to_owned() })
}

fn bus_address(fields: &[&str]) -> Result<String, String> {
    match *fields {
        [primary] => Ok(gpib(primary)?.to_string()),
        // The adapter counts secondary addresses from 96.
        [primary, secondary] => Ok(format!("{} {}", gpib(primary)?, gpib(secondary)? + 96)),
        _ => Err("write `GPIB::5::INSTR`".into()),
    }
}

fn prologix(text: &str) -> Result<(String, u16), String> {
    let (interface, fields) = fields(text);
    match (interface.as_str(), fields.as_slice()) {
        ("prlgx-tcpip", [name, end]) if end == "intfc" => Ok((host(name)?, 1234)),
        ("prlgx-tcpip", [name, number, end]) if end == "intfc" => Ok((host(name)?, port(number)?)),
        _ => Err("write `PRLGX-TCPIP::host::1234::INTFC`".into()),
    }
}

impl Address {
    /// The address, or the key at fault and what is wrong with it.
    pub fn parse(text: &str, adapter: Option<&str>) -> Result<Self, (&'static str, String)> {
        let (interface, fields) = fields(text);
        let fields: Vec<&str> = fields.iter().map(String::as_str).collect();
        let fields = fields.strip_suffix(&["instr"]).unwrap_or(&fields);
        let address = match (interface.as_str(), adapter) {
            ("tcpip", None) => tcpip(fields),
            ("tcpip", Some(_)) => return Err(("adapter", "only a `GPIB::` address needs an adapter".into())),
            ("gpib", Some(adapter)) => {
                let (host, port) = prologix(adapter).map_err(|message| ("adapter", message))?;
                bus_address(fields).map(|gpib| Address::Prologix { host, port, gpib })
            }
            ("gpib", None) => {
                Err("GPIB goes through the network: add `adapter: PRLGX-TCPIP::host::1234::INTFC`, \
                 or write `TCPIP::host::gpib0,5::INSTR` for a gateway"
                    .into())
            }
            ("usb" | "asrl" | "pxi" | "vxi", _) => {
                Err("this interface needs a vendor library; reach it with `driver: qcodes`".into())
            }
            _ => Err(format!(
                "`{text}` is no VISA resource string, such as `TCPIP::192.168.1.20::5025::SOCKET`"
            )),
        };
        address.map_err(|message| ("address", message))
    }

    /// The same for every spelling of what only one run can use at a time.
    pub fn resource(&self) -> String {
        let (Address::Socket { host, .. } | Address::Vxi11 { host, .. } | Address::Prologix { host, .. }) =
            self;
        let local = host == "localhost" || host.starts_with("127.");
        let host = if host == "localhost" { "127.0.0.1" } else { host };
        match self {
            // An instrument has several doors, but the ports of this computer are separate instruments.
            Address::Socket { .. } if !local => host.to_owned(),
            Address::Vxi11 { device, .. } if !local && device == "inst0" => host.to_owned(),
            Address::Vxi11 { port, device, .. } => format!("{host}:{}/{device}", port.unwrap_or(111)),
            // An adapter serves one client, whichever instrument that talks to.
            Address::Socket { port, .. } | Address::Prologix { port, .. } => format!("{host}:{port}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_resource_string_is_read() {
        let vxi = |port, device: &str| Address::Vxi11 { host: "a.lab".into(), port, device: device.into() };
        let cases = [
            ("tcpip0::A.lab::5025::socket", Address::Socket { host: "a.lab".into(), port: 5025 }),
            ("TCPIP::a.lab", vxi(None, "inst0")),
            ("TCPIP::a.lab::INSTR", vxi(None, "inst0")),
            ("TCPIP0::a.lab,900::inst0::INSTR", vxi(Some(900), "inst0")),
            ("TCPIP::a.lab::gpib0,5::INSTR", vxi(None, "gpib0,5")),
        ];
        for (text, address) in cases {
            assert_eq!(Address::parse(text, None), Ok(address));
        }
        assert_eq!(
            Address::parse("GPIB0::16::0::INSTR", Some("PRLGX-TCPIP0::b::1234::INTFC")),
            Ok(Address::Prologix { host: "b".into(), port: 1234, gpib: "16 96".into() })
        );
    }

    #[test]
    fn what_cannot_be_reached_says_what_can() {
        let cases = [
            ("TCPIP::a::hislip0::INSTR", "HiSLIP"),
            ("GPIB0::5::INSTR", "adapter"),
            ("USB0::0x0B21::0x0039::1::INSTR", "qcodes"),
            ("TCPIP::a::5025", "SOCKET"),
            ("TCPIP::a::70000::SOCKET", "no port"),
            ("192.168.1.20", "resource string"),
            ("", "resource string"),
        ];
        for (text, words) in cases {
            assert!(Address::parse(text, None).unwrap_err().1.contains(words), "{text}");
        }
    }
}
