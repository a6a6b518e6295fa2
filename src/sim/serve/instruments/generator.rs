//! The E8267D, E8257D and N5183B.

use std::f64::consts::PI;

use crate::hardware::{Generator, Modulation};
use crate::sim::serve::emulation::{Emulator, World};
use crate::sim::serve::panel::Form::{Action, Fixed, Flag, Number, Word};
use crate::sim::serve::panel::{Behaviour, Dialect, Excess, Outcome, Panel, Request, Row, Scpi, scientific};

const OPTIONS: &str = "520,1E1,UNT,UNW";
const MAX_PHASE: f64 = PI - 0.0015;

#[rustfmt::skip]
const COMMON: &[Row] = &[
    ("reset", "*RST", Action),
    ("frequency", "[SOURce] FREQuency [CW|FIXed]", Number(20e9, 100e3, 20e9)),
    ("sweep", "[SOURce] FREQuency MODE", Word(&["CW", "FIXed", "SWEep", "LIST"])),
    ("power", "[SOURce] POWer [LEVel] [IMMediate] [AMPLitude]", Number(-135.0, -135.0, 25.0)),
    ("power offset", "[SOURce] POWer [LEVel] [IMMediate] OFFSet", Number(0.0, -200.0, 200.0)),
    ("phase", "[SOURce] PHASe [ADJust]", Number(0.0, -MAX_PHASE, MAX_PHASE)),
    ("output", "OUTPut [STATe]", Flag(false)),
    ("settled", "OUTPut SETTled", Fixed("1")),
    ("modulation", "OUTPut MODulation [STATe]", Flag(true)),
    ("pulse source", "[SOURce] PULM SOURce", Word(&["INTernal", "EXTernal", "SCALar"])),
    ("pulse", "[SOURce] PULM STATe", Flag(false)),
    ("polarity", "[SOURce] PULM EXTernal POLarity", Word(&["NORMal", "INVerted"])),
    ("levelling", "[SOURce] POWer ALC [STATe]", Flag(true)),
    ("attenuator", "[SOURce] POWer ATTenuation AUTO", Flag(true)),
    ("automatic reference", "[SOURce] ROSCillator SOURce AUTO", Flag(true)),
];

#[rustfmt::skip]
const PSG: &[Row] = &[
    ("reference", "[SOURce] ROSCillator SOURce", Fixed("INT")),
    ("options", "DIAGnostic [CPU] INFOrmation OPTions [DETail]", Fixed(OPTIONS)),
];

#[rustfmt::skip]
const VECTOR: &[Row] = &[
    ("wideband", "[SOURce] WDM STATe", Flag(false)),
    ("trims", "[SOURce] WDM IQADjustment [STATe]", Flag(false)),
    ("ordinary", "[SOURce] DM STATe", Flag(false)),
    ("ordinary source", "[SOURce] DM SOURce", Word(&["EXTernal"])),
];

#[rustfmt::skip]
const MXG: &[Row] = &[
    ("frequency", "[SOURce] FREQuency [CW|FIXed]", Number(20e9, 9e3, 20e9)),
    ("power", "[SOURce] POWer [LEVel] [IMMediate] [AMPLitude]", Number(-130.0, -130.0, 19.0)),
    ("reference", "[SOURce] ROSCillator SOURce", Word(&["INTernal", "EXTernal"])),
    ("options", "*OPT", Fixed(OPTIONS)),
];

struct Source(Box<dyn Generator>);

pub(super) fn emulator(driver: &str, source: Box<dyn Generator>) -> Box<dyn Emulator> {
    let (identity, rows) = match driver {
        "e8267d" => ("Agilent Technologies, E8267D, MY00000000, C.06.21", [VECTOR, PSG, COMMON].concat()),
        "e8257d" => ("Agilent Technologies, E8257D, MY00000000, C.06.21", [PSG, COMMON].concat()),
        _ => ("Agilent Technologies, N5183B, MY00000000, B.01.96", [MXG, COMMON].concat()),
    };
    let number = |number| scientific(number, 13, 2);
    let excess = Excess::ClippedWithError;
    let dialect = Dialect { identity, rows, excess, signed: true, number, terminator: "\n", scope: false };
    Box::new(Scpi(Panel::new(dialect), Source(source)))
}

impl Behaviour for Source {
    fn act(&mut self, panel: &mut Panel, request: &Request, _: &mut World) -> Outcome {
        if request.name != "reset" {
            return panel.handle(request);
        }
        panel.forget(|_| true);
        Ok(None)
    }

    fn settle(&mut self, panel: &mut Panel, _: &mut World) -> serde_json::Value {
        // Without the master switch, the gate and I/Q are ignored and the full carrier comes out.
        let is_on = |name| panel.flag("modulation") && panel.flag(name);
        let (frequency, iq) = (panel.number("frequency"), is_on("wideband"));
        let gated = is_on("pulse") && panel.word("pulse source") == "EXT";
        // The internal pulse generator passes half the field, on average.
        let chopping = if is_on("pulse") && !gated { -6.0 } else { 0.0 };
        // Nothing is cabled to the ordinary I/Q inputs, and the wideband ones need a high carrier.
        let blocked =
            is_on("ordinary") || (iq && frequency < 3.2e9) || (gated && panel.word("polarity") == "INV");
        let _ = self.0.set_frequency(frequency);
        let _ = self.0.set_power(panel.number("power") - panel.number("power offset") + chopping);
        let _ = self.0.set_phase(panel.number("phase"));
        let _ = self.0.set_modulation(Modulation { gated, iq });
        let _ = self.0.set_output(panel.flag("output") && !blocked);
        panel.flag("output").into()
    }
}
