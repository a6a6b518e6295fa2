//! Touchstone files of versions 1 and 2, as network analyzers save them.

use num_complex::Complex64;

use super::roles::Choice;
use crate::table::delimited::cells::Cells;
use crate::table::delimited::header::Header;
use crate::table::delimited::{Raw, quoted};

const MAX_PORTS: usize = 9;

/// The lines that hold something, without comments, and their numbers.
fn lines(text: &str) -> impl Iterator<Item = (&str, usize)> {
    let content = text.lines().map(|line| line.split('!').next().unwrap_or_default().trim());
    content.zip(1..).filter(|(line, _)| !line.is_empty())
}

fn ports_in(extension: &str) -> Option<usize> {
    extension.strip_prefix('s')?.strip_suffix('p')?.parse().ok()
}

/// Whether the name or the first line says that this is Touchstone.
pub(super) fn recognise(text: &str, extension: &str) -> bool {
    let first = lines(text).next().map_or(String::new(), |(line, _)| line.to_lowercase());
    let is_options = first.starts_with('#')
        && first.split_whitespace().count() >= 4
        && Format::default().set_options(&first).is_ok();
    ports_in(extension).is_some() || first.starts_with("[version]") || is_options
}

/// How a value is written as two numbers.
#[derive(Clone, Copy, Debug, Default)]
enum Pair {
    RealImaginary,
    #[default]
    MagnitudeAngle,
    DecibelAngle,
}

impl Pair {
    fn value(self, first: f64, second: f64) -> Complex64 {
        match self {
            Pair::RealImaginary => Complex64::new(first, second),
            Pair::MagnitudeAngle => Complex64::from_polar(first, second.to_radians()),
            Pair::DecibelAngle => Complex64::from_polar(10f64.powf(first / 20.0), second.to_radians()),
        }
    }
}

/// What the lines above the data say; the defaults are the standard's.
#[derive(Debug, Default)]
struct Format {
    has_options: bool,
    frequency_unit: Option<String>,
    pair: Pair,
    ports: Option<usize>,
    /// A two-port's S12 comes before its S21.
    row_order: bool,
    /// `lower` or `upper`, if only that half of a symmetric matrix is given.
    half: Option<String>,
    points: Option<usize>,
}

impl Format {
    fn set_options(&mut self, line: &str) -> Result<(), String> {
        let mut words = line.trim_start_matches('#').split_whitespace();
        while let Some(word) = words.next() {
            match word {
                "hz" | "khz" | "mhz" | "ghz" => self.frequency_unit = Some(word.to_owned()),
                "ri" => self.pair = Pair::RealImaginary,
                "ma" => self.pair = Pair::MagnitudeAngle,
                "db" => self.pair = Pair::DecibelAngle,
                "s" => {}
                "r" => drop(words.next()),
                "y" | "z" | "h" | "g" => return Err("these are not S-parameters; save them as such".into()),
                _ => {
                    return Err(format!(
                        "{} has no place in an option line such as `# GHz S MA R 50`",
                        quoted(word)
                    ));
                }
            }
        }
        self.has_options = true;
        Ok(())
    }

    /// The parameters of one frequency, in the order written.
    fn parameters(&self, ports: usize) -> Vec<String> {
        let all = (1..=ports).flat_map(|row| (1..=ports).map(move |column| (row, column)));
        let name = |(row, column): (usize, usize)| format!("S{row}{column}");
        match self.half.as_deref() {
            Some("lower") => all.filter(|(row, column)| column <= row).map(name).collect(),
            Some(_) => {
                all.filter(|(row, column)| column >= row).map(|(row, column)| name((column, row))).collect()
            }
            None if ports == 2 && !self.row_order => all.map(|(row, column)| name((column, row))).collect(),
            None => all.map(name).collect(),
        }
    }
}

/// The numbers of each line of network data.
fn data_lines(text: &str, format: &mut Format) -> Result<Vec<(Vec<f64>, usize)>, String> {
    let (mut data, mut in_data) = (Vec::new(), true);
    for (line, number) in lines(text) {
        let (line, at) = (line.to_lowercase(), |cause: String| format!("line {number}: {cause}"));
        if let Some((keyword, value)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            let value = value.trim();
            in_data = keyword == "network data";
            match keyword {
                "number of ports" => format.ports = value.parse().ok(),
                "number of frequencies" => format.points = value.parse().ok(),
                "two-port data order" => format.row_order = value == "12_21",
                "matrix format" if value != "full" => format.half = Some(value.to_owned()),
                "mixed-mode order" => {
                    return Err(at("mixed-mode data are not read; save single-ended ones".into()));
                }
                _ => {}
            }
        } else if line.starts_with('#') {
            // The standard has any further option line ignored.
            if !format.has_options {
                format.set_options(&line).map_err(at)?;
            }
        } else if in_data {
            // Analyzers that run Windows can write their locale's decimal comma.
            let line = line.replace(',', if line.contains('.') { " " } else { "." });
            let parse =
                |word: &str| word.parse().map_err(|_| at(format!("{} is not a number", quoted(word))));
            data.push((line.split_whitespace().map(parse).collect::<Result<_, _>>()?, number));
        }
    }
    Ok(data)
}

/// The frequency and one parameter, which an option such as `signal=S11` chooses and is used up by.
pub(super) fn read(text: &str, extension: &str, choices: &mut Vec<Choice>) -> Result<Raw, String> {
    let mut format = Format { ports: ports_in(extension), ..Format::default() };
    let data = data_lines(text, &mut format)?;
    let (first, _) = data.first().ok_or("there are no network data in this Touchstone file")?;
    if !format.has_options {
        return Err("the option line, such as `# GHz S MA R 50`, is missing; add it above the data".into());
    }
    let ports = format.ports.or((first.len() == 3).then_some(1)).unwrap_or(2);
    if !(1..=MAX_PORTS).contains(&ports) {
        return Err(format!(
            "a Touchstone file may have 1 to {MAX_PORTS} ports; save the parameter that is needed"
        ));
    }
    let names = format.parameters(ports);
    let width = 1 + 2 * names.len();

    let (mut raw, mut numbers) = (Raw::default(), Vec::new());
    for (values, line) in &data {
        let filled = numbers.len() % width;
        // In version 1, noise data follow a two-port's with nothing but a drop in frequency between.
        if filled == 0
            && ports == 2
            && values.len() == 5
            && numbers.len() >= width
            && values[0] <= numbers[numbers.len() - width]
        {
            break;
        }
        // A point starts with its frequency, and goes on in whole pairs.
        if filled + values.len() > width || (values.len() % 2 == 1) != (filled == 0) {
            return Err(format!(
                "line {line}: a point of a {ports}-port file has {width} numbers; check the file's ending"
            ));
        }
        raw.lines.extend((filled == 0).then_some(*line));
        numbers.extend(values);
    }
    if numbers.len() % width != 0 || format.points.is_some_and(|points| points != raw.lines.len()) {
        return Err("the network data are cut short; save the file again".into());
    }

    let points = || numbers.chunks(width);
    let values = |n: usize| points().map(move |point| format.pair.value(point[1 + 2 * n], point[2 + 2 * n]));
    let position = |name: &str| names.iter().position(|own| own.eq_ignore_ascii_case(name));
    let chosen = match choices.iter().position(|choice| choice.role == "signal") {
        Some(at) => position(&choices.remove(at).column)
            .ok_or_else(|| format!("`--column signal=` takes one of {}", names.join(", ")))?,
        None => {
            // An analyzer fills what it did not measure with a constant.
            let varies = |n: &usize| values(*n).any(|value| Some(value) != values(*n).next());
            let chosen = position("S21").into_iter().chain(0..names.len()).find(varies).unwrap_or(0);
            if names.len() > 1 {
                raw.notes
                    .push(format!("{} is analysed; `--column signal=Sij` chooses another", names[chosen]));
            }
            chosen
        }
    };
    let frequency = Header::new("frequency").with_unit(format.frequency_unit.as_deref().or(Some("GHz")));
    // The parameter's name is kept, since it says whether this is a reflection.
    let part = |role: &str| Header { parameter: Header::new(&names[chosen]).parameter, ..Header::new(role) };
    raw.headers = vec![frequency, part("i"), part("q")];
    raw.columns = vec![
        Cells::Numbers(points().map(|point| point[0]).collect()),
        Cells::Numbers(values(chosen).map(|value| value.re).collect()),
        Cells::Numbers(values(chosen).map(|value| value.im).collect()),
    ];
    Ok(raw)
}
