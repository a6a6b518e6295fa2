//! What an instrument can do, known without asking it, and the checks of its entry in the station.

use super::drivers::{self, Driver, Reach};
use super::link::{self, Address};
use super::{InstrumentConfig, Kind, SafeState, Triggering};
use crate::units::{Hertz, Volts};

/// The key at fault, and what is wrong with it.
type Mistake = (&'static str, String);

/// What an instrument can do: its driver's facts, narrowed by the station file.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Model {
    pub kind: Kind,
    pub simulated: bool,
    /// Lowest and highest, in Hz, of a generator or an analyzer.
    pub frequency: (f64, f64),
    /// Lowest and highest, in dBm.
    pub power: (f64, f64),
    /// The lowest carrier at which a generator's I/Q inputs work, if it has any.
    pub iq_from: Option<f64>,
    pub sample_rate: f64,
    pub full_scale: f64,
    pub channels: u8,
    pub markers: u8,
    pub granularity: u64,
    pub min_length: u64,
    pub marker_granularity: u64,
    /// The most samples that an AWG holds for a shot, or a digitizer takes in a record.
    pub max_length: u64,
    pub trigger: Triggering,
    pub dead_time: f64,
    /// The most shots that an AWG or a digitizer takes at once, or points that an analyzer sweeps.
    pub max_shots: usize,
}

impl Model {
    /// What is assumed of an instrument of which only the kind is known.
    ///
    /// It gets one shot at a time, and a digitizer one trigger a shot. All triggers of a take are
    /// then alike, so a missed one cannot move a record to another point or acquisition.
    pub(super) fn of_kind(kind: Kind) -> Self {
        Self {
            kind,
            simulated: false,
            frequency: (100e3, 20e9),
            power: (-135.0, 20.0),
            iq_from: Some(0.0),
            sample_rate: 1e9,
            full_scale: 1.0,
            channels: 4,
            markers: 8,
            granularity: 1,
            min_length: 1,
            marker_granularity: 1,
            max_length: 16_000_000,
            trigger: if kind == Kind::Digitizer { Triggering::Shot } else { Triggering::None },
            dead_time: 0.0,
            max_shots: if kind == Kind::NetworkAnalyzer { 100_001 } else { 1 },
        }
    }
}

impl Kind {
    /// The name in a station file.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Kind::Generator => "generator",
            Kind::DcSource => "dc_source",
            Kind::Awg => "awg",
            Kind::Digitizer => "digitizer",
            Kind::NetworkAnalyzer => "network_analyzer",
            Kind::Parameters => "parameters",
        }
    }
}

fn require(holds: bool, key: &'static str, message: impl FnOnce() -> String) -> Result<(), Mistake> {
    if holds { Ok(()) } else { Err((key, message())) }
}

impl InstrumentConfig {
    /// What the instrument can do, or the key at fault and what is wrong with it.
    pub fn model(&self) -> Result<Model, Mistake> {
        let driver = drivers::find(&self.driver).map_err(|message| ("driver", message))?;
        let kind = match (driver.kind, self.kind) {
            (Some(own), Some(given)) if own != given => {
                return Err(("kind", format!("`{}` is of kind `{}`; remove this", self.driver, own.name())));
            }
            (Some(kind), _) | (None, Some(kind)) => kind,
            (None, None) => {
                let kinds = "generator, dc_source, awg, digitizer, network_analyzer or parameters";
                return Err(("driver", format!("`{}` needs a `kind`: {kinds}", self.driver)));
            }
        };
        let facts = (driver.facts)(Model::of_kind(kind));
        let model = self.adjust(&facts);
        self.check_reach(&driver)?;
        self.check_keys(kind)?;
        self.check_values(&model)?;
        if let Reach::Address(bounds) = &driver.reach {
            let name = &self.driver;
            let (slowest, fastest) = bounds.sample_rate;
            require((slowest..=fastest).contains(&model.sample_rate), "sample_rate", || {
                format!("`{name}` samples at {} to {}", Hertz(slowest), Hertz(fastest))
            })?;
            let (least, most) = bounds.full_scale;
            require((least..=most).contains(&model.full_scale), "full_scale", || {
                format!("the full scale of `{name}` is {} to {}", Volts(least), Volts(most))
            })?;
            let at_most = |count| move || format!("`{name}` has {count}");
            require(model.channels <= facts.channels, "channels", at_most(facts.channels))?;
            require(model.markers <= facts.markers, "markers", at_most(facts.markers))?;
            require(model.min_length >= facts.min_length, "min_length", || {
                format!("`{name}` needs at least {} samples", facts.min_length)
            })?;
            require(model.trigger != Triggering::Pulse, "trigger", || {
                format!("`{name}` takes one trigger a `shot`: it could not tell which pulse's it had missed")
            })?;
        }
        Ok(model)
    }

    /// Whether a real run may use the instrument: the addresses of the example stations pass
    /// every other check, so that those can be planned and dry-run as they are.
    pub fn ready(&self) -> Result<(), Mistake> {
        for (key, text) in [("address", &self.address), ("adapter", &self.adapter)] {
            if let Some(text) = text.as_ref().filter(|text| link::is_placeholder(text)) {
                let cure = "put the instrument's own address there, or use --dry-run";
                return Err((key, format!("`{text}` is a placeholder; {cure}")));
            }
        }
        Ok(())
    }

    /// The address, as our own transports understand it.
    pub(super) fn parsed_address(&self) -> Result<Address, Mistake> {
        let example = "such as `TCPIP::192.168.1.20::5025::SOCKET`";
        let missing = || ("driver", format!("`{}` needs an `address`, {example}", self.driver));
        Address::parse(self.address.as_ref().ok_or_else(missing)?, self.adapter.as_deref())
    }

    fn adjust(&self, facts: &Model) -> Model {
        let count = |given: Option<u32>, own| given.map_or(own, u64::from);
        Model {
            frequency: (
                self.min_frequency.map_or(facts.frequency.0, |hertz| hertz.0),
                self.max_frequency.map_or(facts.frequency.1, |hertz| hertz.0),
            ),
            power: (
                self.min_power.map_or(facts.power.0, |dbm| dbm.0),
                self.max_power.map_or(facts.power.1, |dbm| dbm.0),
            ),
            sample_rate: self.sample_rate.map_or(facts.sample_rate, |rate| rate.0),
            full_scale: self.full_scale.map_or(facts.full_scale, |volts| volts.0),
            channels: self.channels.unwrap_or(facts.channels),
            markers: self.markers.unwrap_or(facts.markers),
            granularity: count(self.granularity, facts.granularity),
            min_length: count(self.min_length, facts.min_length),
            marker_granularity: count(self.marker_granularity, facts.marker_granularity),
            trigger: self.trigger.unwrap_or(facts.trigger),
            dead_time: self.dead_time.map_or(facts.dead_time, |time| time.0),
            ..facts.clone()
        }
    }

    /// The keys that say how to reach the instrument must be those that its driver reads.
    fn check_reach(&self, driver: &Driver) -> Result<(), Mistake> {
        let needs = |what: &str| format!("`{}` needs {what}", self.driver);
        let reads: &[&str] = match driver.reach {
            Reach::Simulated => &[],
            Reach::Address(_) => self.parsed_address().map(|_| &["address", "adapter"])?,
            Reach::Python => {
                require(self.class.is_some(), "driver", || needs("a `class`"))?;
                &["address", "class", "arguments", "parameters", "python"]
            }
            Reach::Process => {
                let given = self.command.as_ref().is_some_and(|words| !words.is_empty());
                require(given, "driver", || needs("a `command`, such as `[./my-bridge, --card, 0]`"))?;
                &["address", "command", "arguments"]
            }
            Reach::Own => &["address", "arguments"],
        };
        let given = [
            ("address", self.address.is_some()),
            ("adapter", self.adapter.is_some()),
            ("class", self.class.is_some()),
            ("arguments", self.arguments.is_some()),
            ("parameters", self.parameters.is_some()),
            ("python", self.python.is_some()),
            ("command", self.command.is_some()),
        ];
        given.into_iter().try_for_each(|(key, given)| {
            require(!given || reads.contains(&key), key, || {
                format!("the driver `{}` has no use for `{key}`; remove it", self.driver)
            })
        })
    }

    /// A limit on the wrong kind of instrument would protect nothing.
    fn check_keys(&self, kind: Kind) -> Result<(), Mistake> {
        let microwave = matches!(kind, Kind::Generator | Kind::NetworkAnalyzer);
        let sampled = matches!(kind, Kind::Awg | Kind::Digitizer);
        let keys = [
            ("min_frequency", self.min_frequency.is_some(), microwave),
            ("max_frequency", self.max_frequency.is_some(), microwave),
            ("min_power", self.min_power.is_some(), microwave),
            ("max_power", self.max_power.is_some(), microwave),
            ("ramp", self.ramp.is_some(), kind == Kind::DcSource),
            ("starting_level", self.starting_level.is_some(), kind == Kind::DcSource),
            ("full_scale", self.full_scale.is_some(), sampled || kind == Kind::DcSource),
            ("sample_rate", self.sample_rate.is_some(), sampled),
        ];
        for (key, given, applies) in keys {
            require(!given || applies, key, || format!("kind `{}` has no `{key}`; remove it", kind.name()))?;
        }
        let (fits, choices) = match (kind, &self.safe) {
            (_, None) => return Ok(()),
            (Kind::Generator, Some(safe)) => {
                (matches!(safe, SafeState::Off | SafeState::Hold), "`off` or `hold`")
            }
            (Kind::DcSource, Some(safe)) => {
                (matches!(safe, SafeState::Hold | SafeState::RampTo(_)), "`hold` or `{ramp_to: 0 V}`")
            }
            (Kind::Parameters, Some(safe)) => {
                (matches!(safe, SafeState::Hold | SafeState::Set(_)), "`hold` or `{set: {NAME: VALUE}}`")
            }
            (_, Some(safe)) => (*safe == SafeState::Off, "`off`"),
        };
        require(fits, "safe", || format!("the safe state of kind `{}` is {choices}", kind.name()))
    }

    fn check_values(&self, model: &Model) -> Result<(), Mistake> {
        let ramp = self.ramp.unwrap_or_default();
        let positive = [
            ("sample_rate", model.sample_rate),
            ("full_scale", model.full_scale),
            ("granularity", model.granularity as f64),
            ("min_length", model.min_length as f64),
            ("marker_granularity", model.marker_granularity as f64),
        ];
        for (key, value) in positive {
            require(value > 0.0 && value.is_finite(), key, || format!("`{key}` must be above zero"))?;
        }
        require(model.dead_time >= 0.0, "dead_time", || "`dead_time` cannot be negative".into())?;
        require(self.timeout.is_none_or(|time| (1e-3..=3600.0).contains(&time.0)), "timeout", || {
            "`timeout` must be between 1 ms and 3600 s".into()
        })?;
        require(ramp.step.0 >= 1e-7 && (0.0..=60.0).contains(&ramp.interval.0), "ramp", || {
            "a ramp needs a `step` of at least 100 nV and an `interval` between 0 and 60 s".into()
        })?;
        let ranges = [
            (model.frequency, if self.min_frequency.is_some() { "min_frequency" } else { "max_frequency" }),
            (model.power, if self.min_power.is_some() { "min_power" } else { "max_power" }),
        ];
        for ((low, high), key) in ranges {
            require(low <= high, key, || "the lowest value lies above the highest".into())?;
        }
        let safe = if let Some(SafeState::RampTo(level)) = self.safe { Some(level) } else { None };
        [("safe", safe), ("starting_level", self.starting_level)].into_iter().try_for_each(|(key, level)| {
            let level = level.unwrap_or_default();
            require(level.0.abs() <= model.full_scale, key, || {
                format!("{level} is beyond the full scale of {}", Volts(model.full_scale))
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn config(yaml: &str) -> InstrumentConfig {
        serde_json::from_value(serde_yaml::from_str(&format!("{{{yaml}}}")).unwrap()).unwrap()
    }

    #[test]
    fn mistakes_name_their_key_and_cure() {
        let cases = [
            ("driver: gs20", "driver", "did you mean `gs200`?"),
            ("driver: sim", "driver", "needs a `kind`"),
            ("driver: pna", "driver", "needs an `address`"),
            ("driver: pna, kind: awg", "kind", "network_analyzer"),
            ("driver: qcodes, kind: awg", "driver", "needs a `class`"),
            ("driver: sim, kind: awg, command: [ls]", "command", "no use"),
            ("driver: sim, kind: awg, max_power: 0", "max_power", "has no"),
            ("driver: sim, kind: awg, sample_rate: 0", "sample_rate", "above zero"),
            ("driver: sim, kind: dc_source, safe: 'off'", "safe", "ramp_to"),
            ("driver: sim, kind: dc_source, full_scale: 1, safe: {ramp_to: 2}", "safe", "beyond"),
            ("driver: awg5014, address: 'TCPIP::a', sample_rate: 2 GHz", "sample_rate", "1.2 GHz"),
            ("driver: dpo7000, address: 'TCPIP::a', trigger: pulse", "trigger", "one trigger a `shot`"),
        ];
        for (yaml, key, words) in cases {
            let (at, message) = config(yaml).model().unwrap_err();
            assert!(at == key && message.contains(words), "{yaml}: {at}: {message}");
        }
    }

    #[test]
    fn a_placeholder_can_be_planned_but_not_run() {
        let config = config("driver: n5183b, address: 'TCPIP::EDIT-ME::5025::SOCKET', min_power: -130");
        let model = config.model().unwrap();
        assert_eq!((model.power, model.iq_from), ((-130.0, 19.0), None));
        assert_eq!(config.ready().unwrap_err().0, "address");
    }
}
