//! The PNA-X, with one channel. Only transmission is simulated; a reflection reads zero.

use std::time::Instant;

use num_complex::Complex64;

use crate::hardware::link::block;
use crate::hardware::{NetworkAnalyzer, Sweep};
use crate::sim::serve::emulation::{Emulator, World};
use crate::sim::serve::panel::Form::{Action, Fixed, Flag, Number, Whole, Word};
use crate::sim::serve::panel::{
    Behaviour, CONFLICT, Dialect, Error, Excess, ILLEGAL, Outcome, Panel, Request, Row, Scpi, reply,
    scientific,
};

#[rustfmt::skip]
const ROWS: &[Row] = &[
    ("reset", "*RST", Action),
    ("reset", "SYSTem PRESet", Action),
    ("empty", "SYSTem FPReset", Action),
    ("options", "*OPT", Fixed("\"010,219\"")),
    ("channels", "SYSTem CHANnels CATalog", Fixed("\"1\"")),
    ("numbers", "SYSTem MEASure|MEASurement CATalog", Action),
    ("mode", "SENSe SWEep MODE", Word(&["HOLD", "CONTinuous", "GROups", "SINGle"])),
    ("trigger", "TRIGger [SEQuence] SOURce", Word(&["IMMediate", "EXTernal", "MANual"])),
    ("catalog", "CALCulate PARameter CATalog [EXTended]", Action),
    ("define", "CALCulate PARameter [DEFine] EXTended", Action),
    ("delete", "CALCulate PARameter DELete", Action),
    ("select", "CALCulate PARameter SELect", Action),
    ("number", "CALCulate PARameter MNUMber [SELect]", Action),
    ("modify", "CALCulate PARameter MODify [EXTended]", Action),
    ("nothing", "DISPlay WINDow# TRACe# FEED", Action),
    ("nothing", "SENSe AVERage CLEar", Action),
    ("type", "SENSe SWEep TYPE", Word(&["LINear"])),
    ("start", "SENSe FREQuency STARt", Number(10e6, 10e6, 50e9)),
    ("stop", "SENSe FREQuency STOP", Number(50e9, 10e6, 50e9)),
    ("center", "SENSe FREQuency CENTer", Number(25.005e9, 10e6, 50e9)),
    ("span", "SENSe FREQuency SPAN", Number(49.99e9, 0.0, 49.99e9)),
    ("points", "SENSe SWEep POINts", Whole(201, 1, 100_001)),
    ("bandwidth", "SENSe BANDwidth|BWIDth [RESolution]", Number(100e3, 1.0, 15e6)),
    ("time", "SENSe SWEep TIME", Action),
    ("power", "SOURce POWer [LEVel] [IMMediate] [AMPLitude]", Number(0.0, -90.0, 13.0)),
    ("output", "OUTPut [STATe]", Flag(true)),
    ("averaging", "SENSe AVERage [STATe]", Flag(false)),
    ("averages", "SENSe AVERage COUNt", Whole(1, 1, 65_536)),
    ("average mode", "SENSe AVERage MODE", Word(&["SWEEP", "POINt"])),
    ("groups", "SENSe SWEep GROups COUNt", Whole(1, 1, 2_000_000)),
    ("format", "FORMat [DATA]", Action),
    ("order", "FORMat BORDer", Word(&["NORMal", "SWAPped"])),
    ("display", "CALCulate FORMat", Word(&["MLOGarithmic", "MLINear", "PHASe", "REAL", "IMAGinary", "POLar"])),
    ("data", "CALCulate DATA", Action),
    ("numbered data", "CALCulate MEASure# DATA SDATA", Action),
    ("axis", "SENSe X [VALues]", Action),
    ("axis", "CALCulate [MEASure#] X [VALues]", Action),
];

struct Pna {
    analyzer: Box<dyn NetworkAnalyzer>,
    /// Names and parameters.
    measurements: Vec<(String, String)>,
    selected: usize,
    /// S21 of the last sweep that has ended.
    trace: Vec<Complex64>,
    /// The sweep under way: its end, its length in seconds, and what it will give.
    sweeping: Option<(Instant, f64, Vec<Complex64>)>,
}

fn preset() -> Vec<(String, String)> {
    vec![("CH1_S11_1".into(), "S11".into())]
}

fn text(number: f64) -> String {
    scientific(number, 11, 3)
}

/// The place of `CONT` among the modes.
const CONTINUOUS: f64 = 1.0;

pub(super) fn emulator(analyzer: Box<dyn NetworkAnalyzer>) -> Box<dyn Emulator> {
    let mut panel = Panel::new(Dialect {
        identity: "Agilent Technologies,N5245A,MY00000000,A.10.49.08",
        rows: ROWS.to_vec(),
        excess: Excess::ClippedWithError,
        signed: true,
        number: text,
        terminator: "\n",
        scope: false,
    });
    panel.put("mode", &[], CONTINUOUS);
    Box::new(Scpi(
        panel,
        Pna { analyzer, measurements: preset(), selected: 0, trace: Vec::new(), sweeping: None },
    ))
}

fn sweep_time(panel: &Panel) -> f64 {
    panel.number("points") / panel.number("bandwidth")
}

/// In the data format, which is held as its bits, with 0 for text.
fn numbers(panel: &Panel, numbers: impl Iterator<Item = f64>) -> Outcome {
    let (bits, swapped) = (panel.number("format"), panel.word("order") == "SWAP");
    if bits == 0.0 {
        return reply(numbers.map(text).collect::<Vec<_>>().join(","));
    }
    let encode = |number: f64| {
        let mut bytes =
            if bits == 32.0 { (number as f32).to_be_bytes().to_vec() } else { number.to_be_bytes().to_vec() };
        if swapped {
            bytes.reverse();
        }
        bytes
    };
    Ok(Some(block(&numbers.flat_map(encode).collect::<Vec<_>>())))
}

/// Keeps the four settings of the axis in step after `changed` has; a start drags the stop along.
fn align_axis(panel: &mut Panel, changed: &str) {
    let [start, stop, center, span] = ["start", "stop", "center", "span"].map(|name| panel.number(name));
    let (start, stop) = match changed {
        "start" => (start, stop.max(start)),
        "stop" => (start.min(stop), stop),
        _ => {
            let half = (span / 2.0).min(center - 10e6).min(50e9 - center);
            (center - half, center + half)
        }
    };
    for (name, value) in
        [("start", start), ("stop", stop), ("center", (start + stop) / 2.0), ("span", stop - start)]
    {
        panel.put(name, &[], value);
    }
}

impl Pna {
    fn measure(&mut self, panel: &Panel, sweeps: f64, world: &mut World) -> Vec<Complex64> {
        let averages = if panel.flag("averaging") { sweeps.min(panel.number("averages")) } else { 1.0 };
        let sweep = Sweep {
            start: panel.number("start"),
            stop: panel.number("stop"),
            // With the source off there is only noise.
            power: if panel.flag("output") { panel.number("power") } else { -200.0 },
            dwell: averages / panel.number("bandwidth"),
            keys: (0..panel.number("points") as usize).map(|_| world.key()).collect(),
        };
        self.analyzer.sweep(&sweep).unwrap_or_default()
    }

    fn named(&self, name: &str) -> Result<usize, Error> {
        self.measurements.iter().position(|known| known.0 == name).ok_or(ILLEGAL)
    }

    /// It does not wait for a sweep, so the points may be stale.
    fn data(&mut self, panel: &Panel, measurement: usize, display: &str, world: &mut World) -> Outcome {
        let transmits =
            matches!(self.measurements.get(measurement).ok_or(CONFLICT)?.1.as_str(), "S21" | "S12");
        if panel.word("mode") == "CONT" {
            self.trace = self.measure(panel, 1.0, world);
        }
        self.trace.resize(panel.number("points") as usize, Complex64::ZERO);
        let shown = |value: &Complex64| match (if transmits { *value } else { Complex64::ZERO }, display) {
            (value, "MLOG") => vec![20.0 * value.norm().max(1e-10).log10()],
            (value, "MLIN") => vec![value.norm()],
            (value, "PHAS") => vec![value.arg().to_degrees()],
            (value, "REAL") => vec![value.re],
            (value, "IMAG") => vec![value.im],
            (value, _) => vec![value.re, value.im],
        };
        numbers(panel, self.trace.iter().flat_map(shown))
    }

    fn answer(&mut self, panel: &mut Panel, request: &Request, world: &mut World) -> Outcome {
        let quoted = |items: Vec<String>| {
            reply(format!("\"{}\"", if items.is_empty() { "NO CATALOG".into() } else { items.join(",") }))
        };
        match request.name {
            "catalog" => quoted(self.measurements.iter().map(|(name, of)| format!("{name},{of}")).collect()),
            "numbers" => quoted((1..=self.measurements.len()).map(|number| number.to_string()).collect()),
            "select" => quoted(
                self.measurements.get(self.selected).map(|known| known.0.clone()).into_iter().collect(),
            ),
            "number" => reply(format!("{:+}", self.selected + 1)),
            "time" => reply(text(sweep_time(panel))),
            "format" if panel.number("format") == 0.0 => reply("ASC,+0"),
            "format" => reply(format!("REAL,{}", panel.number("format"))),
            "data" if request.command.text(0).eq_ignore_ascii_case("SDATA") => {
                self.data(panel, self.selected, "POL", world)
            }
            "data" => self.data(panel, self.selected, panel.word("display"), world),
            "numbered data" => self.data(panel, (request.at[0] as usize).wrapping_sub(1), "POL", world),
            "axis" => {
                let step = panel.number("span") / (panel.number("points") - 1.0).max(1.0);
                numbers(
                    panel,
                    (0..panel.number("points") as u32).map(|n| panel.number("start") + step * f64::from(n)),
                )
            }
            _ => panel.handle(request),
        }
    }
}

impl Behaviour for Pna {
    fn act(&mut self, panel: &mut Panel, request: &Request, world: &mut World) -> Outcome {
        if request.command.query {
            return self.answer(panel, request, world);
        }
        let [first, second] = [0, 1].map(|index| request.command.text(index));
        let parameter =
            |text: &str| ["S11", "S12", "S21", "S22"].contains(&text).then(|| text.to_owned()).ok_or(ILLEGAL);
        match request.name {
            "nothing" => {}
            name @ ("reset" | "empty") => {
                panel.forget(|_| true);
                panel.put("mode", &[], CONTINUOUS);
                self.measurements = if name == "reset" { preset() } else { Vec::new() };
                (self.selected, self.sweeping) = (0, None);
            }
            "define" if self.named(first).is_ok() => return Err(CONFLICT),
            "define" => self.measurements.push((first.to_owned(), parameter(second)?)),
            "delete" => drop(self.measurements.remove(self.named(first)?)),
            "select" => self.selected = self.named(first)?,
            "number" => {
                let known = |number: &usize| (1..=self.measurements.len()).contains(number);
                self.selected = first.parse().ok().filter(known).ok_or(ILLEGAL)? - 1;
            }
            "modify" => self.measurements.get_mut(self.selected).ok_or(CONFLICT)?.1 = parameter(first)?,
            "format" => match (first.to_ascii_uppercase().as_str(), second.parse()) {
                ("ASC" | "ASCII", _) => panel.put("format", &[], 0.0),
                ("REAL", Ok(bits @ (32 | 64))) => panel.put("format", &[], f64::from(bits)),
                _ => return Err(ILLEGAL),
            },
            name @ ("start" | "stop" | "center" | "span") => {
                panel.handle(request)?;
                align_axis(panel, name);
            }
            "bandwidth" => {
                panel.handle(request)?;
                let mut valid =
                    (0..8).flat_map(|decade| [1.0, 2.0, 3.0, 5.0, 7.0].map(|step| step * 10f64.powi(decade)));
                let rounded = valid.find(|&valid| valid >= panel.number("bandwidth") * (1.0 - 1e-9));
                panel.put("bandwidth", &[], rounded.map_or(15e6, |valid| valid.min(15e6)));
            }
            "mode" => {
                panel.handle(request)?;
                let sweeps = if panel.word("mode") == "GRO" { panel.number("groups") } else { 1.0 };
                let (starts, seconds) =
                    (matches!(panel.word("mode"), "SING" | "GRO"), sweeps * sweep_time(panel));
                let end = Instant::now() + world.takes(seconds);
                self.sweeping = starts.then(|| (end, seconds, self.measure(panel, sweeps, world)));
            }
            _ => return panel.handle(request),
        }
        Ok(None)
    }

    fn settle(&mut self, panel: &mut Panel, world: &mut World) -> serde_json::Value {
        let has_ended =
            |(end, ..): &mut (Instant, _, _)| *end <= Instant::now() && panel.word("trigger") == "IMM";
        if let Some((_, seconds, trace)) = self.sweeping.take_if(has_ended) {
            self.trace = trace;
            world.measured += seconds;
            panel.put("mode", &[], 0.0);
        }
        panel.flag("output").into()
    }
}
