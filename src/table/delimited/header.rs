//! A column's heading: the words of its name, and its unit.

use crate::units::{Unit, parse_symbol};

/// A unit that a file or an option states.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stated {
    /// A dimension, and the size in SI units.
    Si(Unit, f64),
    Percent,
    /// Linear, on the instrument's own scale.
    Arbitrary,
}

impl Stated {
    /// Reads a unit in any letter case. Nothing here is measured in millihertz, megaseconds or
    /// megavolts, so `mhz`, `MS` and `MV` have one meaning each.
    pub fn parse(text: &str) -> Option<Self> {
        // `Â` is what is left of a UTF-8 `µ` or `°` that was once read as Windows-1252.
        let text = text.trim().trim_matches(['(', ')', '[', ']']).replace('Â', "").replace("Î¼", "u");
        let text = text.trim().to_lowercase().replace(['\u{b5}', '\u{3bc}'], "u");
        let text = text.trim_start_matches("in ").replace("\\mu", "u").replace(['$', '.', ' '], "");
        let symbol = match text.as_str() {
            "%" | "percent" | "pct" => return Some(Self::Percent),
            "au" | "arb" | "arbu" | "arbunit" | "arbunits" | "lin" | "linear" | "u" | "adc" | "counts"
            | "norm" | "normalized" | "normalised" => return Some(Self::Arbitrary),
            "turn" | "turns" => return Some(Self::Si(Unit::Radian, std::f64::consts::TAU)),
            "deg" | "degs" | "degree" | "degrees" | "°" | "º" | "˚" => "deg".to_owned(),
            "rads" | "radian" | "radians" => "rad".to_owned(),
            "db" | "dbv" | "dbfs" => "dB".to_owned(),
            "dbm" => "dBm".to_owned(),
            other => spelled_out(other)?,
        };
        parse_symbol(&symbol).map(|(unit, size)| Self::Si(unit, size))
    }

    pub fn is_level(self) -> bool {
        matches!(self, Self::Si(Unit::Decibel | Unit::Dbm, _))
    }
}

/// The symbol of a prefixed unit in lower case or in words, such as `ghz` or `microseconds`.
fn spelled_out(text: &str) -> Option<String> {
    const BASES: [(&[&str], &str); 5] = [
        (&["hz", "hertz"], "Hz"),
        (&["s", "sec", "secs", "second", "seconds"], "s"),
        (&["v", "volt", "volts", "vpk", "vp"], "V"),
        (&["a", "ampere", "amperes"], "A"),
        (&["rad"], "rad"),
    ];
    let prefix = |text: &str, base: &str| match (text, base == "Hz") {
        ("", _) => Some(""),
        ("k" | "kilo", true) => Some("k"),
        ("m" | "mega", true) => Some("M"),
        ("g" | "giga", true) => Some("G"),
        ("m" | "milli", false) => Some("m"),
        ("u" | "mu" | "micro", false) => Some("u"),
        ("n" | "nano", false) => Some("n"),
        ("p" | "pico", false) => Some("p"),
        _ => None,
    };
    BASES.iter().find_map(|(names, base)| {
        names.iter().find_map(|name| Some(format!("{}{base}", prefix(text.strip_suffix(name)?, base)?)))
    })
}

/// A column's heading.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Header {
    /// As the file has it; empty if it has none.
    pub text: String,
    /// The name's words, in lower case, without the unit.
    pub words: Vec<String>,
    pub unit: Option<Stated>,
    /// What stands where a unit would, but is none that we know. It may be part of the name, as in
    /// `Re(S21)`.
    pub unknown: Option<String>,
    /// The ports of the S-parameter that it names: 2 and 1 for `Re(S21)`.
    pub parameter: Option<(u8, u8)>,
    /// The column's cells are complex numbers.
    pub complex: bool,
}

impl Header {
    /// Reads `Delay (µs)`, `freq [GHz]`, `delay_us`, `t/ns`, `Phase in degrees` and the like.
    pub fn new(text: &str) -> Self {
        let text = text.trim().trim_matches('"').trim();
        let mut header = Self { text: text.to_owned(), ..Self::default() };
        let text = &with_plain_ports(text);
        let mut name = text.as_str();
        let bracket = text.rfind(['(', '[', '{', '<']).filter(|_| text.ends_with([')', ']', '}', '>']));
        if let Some(open) = bracket {
            let inside = &text[open + 1..text.len() - 1];
            header.unit = Stated::parse(inside);
            if header.unit.is_some() || is_placeholder(inside) {
                name = &text[..open];
            } else {
                header.unknown = Some(inside.to_owned());
            }
        }
        header.words = words(name);
        if bracket.is_none() {
            // A last word `a` or `u` more likely names a channel.
            let starts =
                text.char_indices().filter(|&(at, _)| at > 0 && starts_word(text, at)).map(|(at, _)| at);
            let suffixes = starts.filter(|&at| !matches!(&text[at..], "a" | "A" | "u" | "U"));
            if let Some((at, unit)) = suffixes.take(20).find_map(|at| Some((at, Stated::parse(&text[at..])?)))
            {
                (header.words, header.unit) = (words(&text[..at]), Some(unit));
            }
        }
        header.parameter = header.words.iter().find_map(|word| ports(word));
        // Analyzers and field solvers put the unit first: `db:Trc1_S21`, `dB(S21)`.
        if header.unit.is_none() && header.parameter.is_some() {
            let unit = header.words.iter().position(|word| word == "db" || word == "deg");
            header.unit = unit.and_then(|at| Stated::parse(&header.words.remove(at)));
        }
        header
    }

    /// With a unit that is stated apart from the name: in a row of units, or in metadata.
    pub fn with_unit(mut self, symbol: Option<&str>) -> Self {
        let Some(symbol) = symbol.map(str::trim).filter(|symbol| !is_placeholder(symbol)) else {
            return self;
        };
        match (self.unit, Stated::parse(symbol)) {
            (None, Some(unit)) => self.unit = Some(unit),
            (Some(own), Some(unit)) if own == unit => {}
            _ => (self.unit, self.unknown) = (None, Some(symbol.to_owned())),
        }
        self
    }

    /// The words before a closing bracket that holds no known unit.
    pub fn words_before_bracket(&self) -> Vec<String> {
        words(self.text.rfind(['(', '[', '{', '<']).map_or(&self.text, |open| &self.text[..open]))
    }
}

/// The ports of an S-parameter's name, such as `S21`.
pub(crate) fn ports(word: &str) -> Option<(u8, u8)> {
    match word.as_bytes() {
        [b's' | b'S', to @ b'1'..=b'9', from @ b'1'..=b'9'] => Some((to - b'0', from - b'0')),
        _ => None,
    }
}

/// Writes `S(2,1)` and `S_21` as `S21`, and sets that apart in `S21re` and `MAGS21`.
fn with_plain_ports(text: &str) -> String {
    const PARTS: [&str; 9] = ["re", "im", "real", "imag", "mag", "abs", "db", "arg", "phase"];
    for (at, _) in text.match_indices(['s', 'S']).take(20) {
        let (before, after) = (&text[..at], &text[at + 1..]);
        let (to, from, length) = match *after.as_bytes() {
            [b'(', to, b',', from, b')', ..] => (to, from, 5),
            [b'_', to, from, ..] => (to, from, 3),
            [to, from, ..] => (to, from, 2),
            _ => continue,
        };
        let name = format!("S{}{}", char::from(to), char::from(from));
        let attached = before.rsplit(|c: char| !c.is_alphabetic()).next().unwrap_or_default().to_lowercase();
        if ports(&name).is_none() || !(attached.is_empty() || PARTS.contains(&attached.as_str())) {
            continue;
        }
        let after = &after[length..];
        if !after.starts_with(char::is_numeric) {
            return format!("{before} {name} {after}").trim().to_owned();
        }
    }
    text.to_owned()
}

/// Whether the text only says that there is no unit.
fn is_placeholder(text: &str) -> bool {
    matches!(text.trim_matches(['(', ')', '[', ']', ' ']), "" | "-" | "#")
}

/// Whether a word starts here: after a separator, or at a capital as in `delayUs`.
fn starts_word(text: &str, at: usize) -> bool {
    let (before, here) = (text[..at].chars().next_back(), text[at..].chars().next());
    let (Some(before), Some(here)) = (before, here) else { return true };
    let after_prefix = here == 'H' && before == 'k' || here == 'B' && before == 'd';
    matches!(here, '%' | '°')
        || here.is_alphanumeric() && !before.is_alphanumeric()
        || here.is_uppercase() && before.is_lowercase() && !after_prefix
}

/// The words of a name, in lower case, with the usual abbreviations written out.
pub(crate) fn words(name: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for (at, c) in name.char_indices().filter(|(_, c)| c.is_alphanumeric()) {
        match words.last_mut() {
            Some(word) if !starts_word(name, at) => word.extend(c.to_lowercase()),
            _ => words.push(c.to_lowercase().collect()),
        }
    }
    for word in &mut words {
        let full = match word.as_str() {
            "freq" | "freqs" | "frequencies" => "frequency",
            "amp" | "ampl" | "amps" | "amplitudes" => "amplitude",
            "mag" | "magn" | "abs" | "mags" => "magnitude",
            "pop" | "populations" => "population",
            "prob" => "probability",
            "re" => "real",
            "im" | "imag" => "imaginary",
            "delays" => "delay",
            "times" => "time",
            "phases" => "phase",
            _ => continue,
        };
        *word = full.to_owned();
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_is_found_however_it_is_attached() {
        let spellings = [
            "Delay (µs)",
            "DELAY (ΜS)",
            "delay[us]",
            "delay_us",
            "Delay/μs",
            "delay, us",
            "Delay (Âµs)",
            "delayUs",
            "delay in microseconds",
            "delay (in usec)",
            "Delay ($\\mu$s)",
            "delay.us",
        ];
        for text in spellings {
            let header = Header::new(text);
            assert_eq!(
                (header.words, header.unit),
                (words("delay"), Some(Stated::Si(Unit::Second, 1e-6))),
                "{text}"
            );
        }
        for (text, size) in [("freq [GHz]", 1e9), ("freq_mhz", 1e6), ("Freq kHz", 1e3), ("FreqGHz", 1e9)] {
            let header = Header::new(text);
            assert_eq!(
                (header.words, header.unit),
                (words("frequency"), Some(Stated::Si(Unit::Hertz, size))),
                "{text}"
            );
        }
    }

    #[test]
    fn what_is_no_unit_is_kept() {
        assert_eq!(Header::new("delay (cycles)").unknown.as_deref(), Some("cycles"));
        assert_eq!(Header::new("Re(S21)").words, ["real", "s21"]);
        assert_eq!(Header::new("channel_a").words, ["channel", "a"]);
        assert_eq!(Header::new("delay_us").with_unit(Some("ns")).unit, None);
    }
}
