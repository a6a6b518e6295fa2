//! Every driver by name, with the facts of its instrument.

use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use indexmap::IndexMap;

use super::generator::{self, Family};
use super::{awg5014, dpo7000, gs200, pna, yoko7651};
use crate::hardware::bridge;
use crate::hardware::{Connection, Fault, FaultKind, Handle, Kind, Model, Triggering};

type Connect = dyn Fn(&Connection) -> Result<Handle, Fault> + Send + Sync;

/// One entry of the table.
#[derive(Clone)]
pub(crate) struct Driver {
    /// `None` if the station says.
    pub kind: Option<Kind>,
    pub reach: Reach,
    /// Corrects what is assumed of any instrument of the kind.
    pub facts: fn(Model) -> Model,
    pub connect: Arc<Connect>,
}

/// How a driver gets to its instrument.
#[derive(Clone)]
pub(crate) enum Reach {
    Simulated,
    /// Through one of our transports, to an instrument whose bounds are known.
    Address(Bounds),
    /// Through the embedded Python host.
    Python,
    /// Through the station's own program.
    Process,
    /// By its own means.
    Own,
}

/// The lowest and highest values that a station may choose.
#[derive(Clone)]
pub(crate) struct Bounds {
    pub sample_rate: (f64, f64),
    pub full_scale: (f64, f64),
}

const UNBOUNDED: Bounds = Bounds { sample_rate: (0.0, f64::MAX), full_scale: (0.0, f64::MAX) };

static DRIVERS: LazyLock<RwLock<IndexMap<String, Driver>>> = LazyLock::new(|| {
    RwLock::new(built_in().into_iter().map(|(name, driver)| (name.to_owned(), driver)).collect())
});

fn simulated(model: Model) -> Model {
    Model {
        simulated: true,
        // 2 to 12 GHz, and room for the local oscillator on either side.
        frequency: (1.75e9, 12.25e9),
        trigger: if model.kind == Kind::Digitizer { Triggering::Pulse } else { Triggering::None },
        ..model
    }
}

fn not_real(connection: &Connection) -> Result<Handle, Fault> {
    Err(connection.fault(FaultKind::Refused, "a simulated instrument cannot work beside real ones"))
}

/// Powers are those of an instrument without options: one that is asked for less than it can give
/// would give more than was asked.
fn built_in() -> [(&'static str, Driver); 11] {
    type Open = fn(&Connection) -> Result<Handle, Fault>;
    let any = |reach, facts, connect: Open| Driver { kind: None, reach, facts, connect: Arc::new(connect) };
    let own = |kind, bounds, facts, connect| Driver {
        kind: Some(kind),
        ..any(Reach::Address(bounds), facts, connect)
    };
    let generator = |facts, connect| own(Kind::Generator, UNBOUNDED, facts, connect);
    let dc_source = |connect| {
        let bounds = Bounds { full_scale: (1e-3, 32.0), ..UNBOUNDED };
        own(Kind::DcSource, bounds, |model| Model { full_scale: 10.0, ..model }, connect)
    };
    [
        ("sim", any(Reach::Simulated, simulated, not_real)),
        (
            "e8267d",
            generator(
                |model| Model { power: (-135.0, 25.0), iq_from: Some(3.2e9), ..model },
                |to| generator::connect(to, Family::VectorPsg),
            ),
        ),
        (
            "e8257d",
            generator(
                |model| Model { power: (-20.0, 25.0), iq_from: None, ..model },
                |to| generator::connect(to, Family::AnalogPsg),
            ),
        ),
        (
            "n5183b",
            generator(
                |model| Model { frequency: (9e3, 20e9), power: (-20.0, 19.0), iq_from: None, ..model },
                |to| generator::connect(to, Family::Mxg),
            ),
        ),
        ("gs200", dc_source(gs200::connect)),
        ("yoko7651", dc_source(yoko7651::connect)),
        (
            "pna",
            own(
                Kind::NetworkAnalyzer,
                UNBOUNDED,
                |model| Model { frequency: (10e6, 50e9), power: (-30.0, 13.0), ..model },
                pna::connect,
            ),
        ),
        (
            "awg5014",
            own(
                Kind::Awg,
                Bounds { sample_rate: (10e6, 1.2e9), full_scale: (0.01, 2.25) },
                |model| Model { min_length: awg5014::MIN_LENGTH, ..model },
                awg5014::connect,
            ),
        ),
        (
            "dpo7000",
            own(
                Kind::Digitizer,
                Bounds { sample_rate: (1e3, 100e9), full_scale: (5e-3, 5.0) },
                |model| Model { sample_rate: 1.25e9, max_length: 10_000_000, ..model },
                dpo7000::connect,
            ),
        ),
        ("qcodes", any(Reach::Python, |model| model, bridge::connect)),
        ("bridge", any(Reach::Process, |model| model, bridge::connect)),
    ]
}

/// The driver called `name`, or a message with the nearest that exists.
pub(crate) fn find(name: &str) -> Result<Driver, String> {
    let drivers = DRIVERS.read().unwrap_or_else(PoisonError::into_inner);
    drivers.get(name).cloned().ok_or_else(|| {
        let likeness = |known: &str| strsim::jaro_winkler(&name.to_lowercase(), known);
        let nearest = drivers.keys().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        let hint =
            nearest.filter(|known| likeness(known) > 0.75).map(|known| format!("; did you mean `{known}`?"));
        let all = drivers.keys().map(String::as_str).collect::<Vec<_>>().join(", ");
        format!("there is no driver `{name}`{} The drivers are {all}", hint.as_deref().unwrap_or("."))
    })
}

/// Lets station files say `driver: NAME`, in place of any driver of that name so far.
///
/// `connect` is called at the start of a real run and by `check`, never in a dry run, and must
/// change no output. It returns the [`Handle`] that goes with `kind`. The instrument's ranges
/// come from the station file; ramps, retries and the safe state are looked after by the caller.
pub fn register_driver(
    name: &str,
    kind: Kind,
    connect: impl Fn(&Connection) -> Result<Handle, Fault> + Send + Sync + 'static,
) {
    let driver =
        Driver { kind: Some(kind), reach: Reach::Own, facts: |model| model, connect: Arc::new(connect) };
    DRIVERS.write().unwrap_or_else(PoisonError::into_inner).insert(name.to_owned(), driver);
}
