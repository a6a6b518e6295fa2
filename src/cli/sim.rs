//! `runner sim serve`.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use serde_json::{Map, Value, json};

use super::{Exit, Output};
use crate::disk;
use crate::document::{FileKind, Node, Problem, Source, unknown};
use crate::run::signals::{self, Request};
use crate::run::{Error, read_device, wiring};
use crate::sim::Device;
use crate::sim::serve::{Emulation, Injection, Options, Server, Transport};
use crate::station::Station;
use crate::units::{Quantity, Unit, exact};

const EXAMPLES: &str = "\
Examples:
  runner sim serve --write-station emulators.yaml     and then, in another terminal:
  runner run t1 --station emulators.yaml

  runner sim serve --transport prologix --dc yoko7651 --log commands.jsonl
  runner sim serve --fault scope,short,CURV,3";

/// Work with the simulator
#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Serve(Serve),
}

/// Serve the simulated chip behind emulators of real instruments, on 127.0.0.1, until interrupted
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
struct Serve {
    /// The simulated chip's file [default: the built-in device]
    #[arg(long, value_name = "FILE")]
    device: Option<PathBuf>,
    /// The qubit that is cabled up [default: the device's first]
    #[arg(long, value_name = "NAME")]
    qubit: Option<String>,
    /// Write a station file for the emulators, once they are ready
    #[arg(long, value_name = "FILE")]
    write_station: Option<PathBuf>,
    /// The source of the read-out and its local oscillator; the drive needs an e8267d's I/Q inputs
    #[arg(long, value_name = "DRIVER", default_value = "e8267d", value_parser = ["e8267d", "e8257d", "n5183b"])]
    generator: String,
    /// The bias source; a yoko7651 is always on GPIB
    #[arg(long, value_name = "DRIVER", default_value = "gs200", value_parser = ["gs200", "yoko7651"])]
    dc: String,
    /// Add a pna across the read-out line
    #[arg(long)]
    analyzer: bool,
    /// How the instruments are reached
    #[arg(long, value_enum, default_value = "socket")]
    transport: Transport,
    /// Write a JSON line for each command, with the instrument's output after it
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,
    /// INSTRUMENT,FAULT,TEXT,WHICH: at the commands that contain TEXT, counted from 1 as in `3`,
    /// `3-5` or `3-`, do one of drop, late, short, garble, refuse, miss and deaf; may be repeated
    #[arg(long)]
    fault: Vec<Injection>,
    /// How long each command takes
    #[arg(long, value_name = "TIME", default_value = "0 ms", value_parser = time)]
    latency: Duration,
    /// The instruments' timeout in the station file; a late reply takes half as long again [default: 5 s]
    #[arg(long, value_name = "TIME", value_parser = time)]
    timeout: Option<Duration>,
    /// Let acquisitions take their true time, and tell at the end what share of the time that was
    #[arg(long)]
    realtime: bool,
    /// For the noise [default: drawn]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

fn time(text: &str) -> Result<Duration, String> {
    let seconds = text.parse::<Quantity>()?.in_unit(Unit::Second)?;
    let time = Duration::try_from_secs_f64(seconds).ok().filter(|_| seconds <= 3600.0);
    time.ok_or_else(|| "give a time from 0 to 3600 s".to_owned())
}

impl Serve {
    fn timeout(&self) -> Duration {
        self.timeout.unwrap_or(Duration::from_secs(5))
    }

    /// The station of the emulators, for which `server` gets its ports.
    fn station(&self, qubit: &str, server: &mut Server) -> std::io::Result<Value> {
        let mut readout = json!({
            "generator": "readout",
            "gate": "awg.m2",
            "power": "-20 dBm",
            "local_oscillator": "lo",
            "intermediate_frequency": "50 MHz",
            "inputs": ["scope.ch1"],
        });
        let mut instruments = json!({
            "drive": {"driver": "e8267d"},
            "readout": {"driver": self.generator, "min_power": "-130 dBm"},
            "lo": {"driver": self.generator},
            "dc": {"driver": self.dc, "full_scale": "5 V", "ramp": {"step": "10 mV", "interval": "1 ms"}},
            "awg": {"driver": "awg5014"},
            "scope": {"driver": "dpo7000", "full_scale": "0.5 V"},
        });
        if self.generator == "e8267d" {
            readout["i"] = "awg.ch3".into();
        }
        if self.analyzer {
            instruments["vna"] = json!({"driver": "pna", "min_power": "-90 dBm"});
            readout["analyzer"] = "vna".into();
        }
        for entry in instruments.as_object_mut().into_iter().flat_map(Map::values_mut) {
            let (address, adapter) = server.add(match (entry["driver"] == "yoko7651", self.transport) {
                (true, Transport::Socket) => Transport::Prologix,
                (true, Transport::Vxi11) => Transport::Gateway,
                (_, transport) => transport,
            })?;
            entry["address"] = address.into();
            if let Some(adapter) = adapter {
                entry["adapter"] = adapter.into();
            }
            entry["timeout"] = exact(self.timeout().as_secs_f64(), Unit::Second).into();
        }
        Ok(json!({
            "kind": "station",
            "format": 1,
            "name": "emulators",
            "emulated": true,
            "instruments": instruments,
            "qubits": {qubit: {
                "drive": {"generator": "drive", "i": "awg.ch1", "q": "awg.ch2", "gate": "awg.m1", "power": "0 dBm"},
                "readout": readout,
                "flux": {"output": "awg.ch4"},
                "bias": {"source": "dc"},
            }},
            "lines": {"trigger": {"output": "awg.m3", "triggers": "scope"}},
        }))
    }
}

/// The only file that may be replaced is an earlier station of emulators.
fn check_replaceable(path: &Path) -> Result<(), Problem> {
    let text = std::fs::read(path).unwrap_or_default();
    if text.is_empty() || String::from_utf8_lossy(&text).lines().any(|line| line == "emulated: true") {
        return Ok(());
    }
    let problem = Problem::new(format!("{} exists, and is no station of emulators", path.display()));
    Err(problem.help("name another file, or remove this one"))
}

fn announce(station: &Station, output: &Output) {
    let (mut instruments, mut rows) = (Map::new(), Vec::new());
    for (name, config) in &station.configs {
        let mut entry = json!({"driver": config.driver, "address": config.address});
        if let Some(adapter) = &config.adapter {
            entry["adapter"] = adapter.clone().into();
        }
        instruments.insert(name.clone(), entry);
        let cells = [Some(name), Some(&config.driver), config.address.as_ref(), config.adapter.as_ref()];
        rows.push(cells.into_iter().flatten().cloned().collect());
    }
    output.object(&json!({"instruments": instruments}));
    output.table(&["instrument", "driver", "address"], &rows);
    output.say("simulated instruments are ready; Ctrl-C ends them");
}

pub(super) fn run(Args { command: Command::Serve(args) }: Args, output: &Output) -> Exit {
    let builtin = || Ok(Source::new("the built-in device", Device::BUILTIN));
    let (device, node) = read_device(&args.device.as_deref().map_or_else(builtin, Source::read)?)?;
    let qubits = || device.qubits.keys().map(String::as_str);
    let wanted = args.qubit.as_deref().or(qubits().next()).unwrap_or_default();
    let qubit = qubits().find(|name| *name == wanted).ok_or_else(|| unknown("qubit", wanted, qubits()))?;
    args.write_station.as_deref().map(check_replaceable).transpose()?;

    let mut server = Server::default();
    let station = args.station(qubit, &mut server);
    let station = station.map_err(|error| Error::Failed(format!("cannot listen on 127.0.0.1: {error}")))?;
    let text = Node::from_json(&node.span, &station).to_yaml();
    let station =
        Station::read(FileKind::Station.parse(&Source::new("the emulators' station", text.as_str()))?)?;
    let has_use = args.write_station.is_some() || args.fault.iter().any(Injection::is_late);
    let why = "it is for --write-station and for a `late` fault";
    output.idle_flag("--timeout", args.timeout.is_some() && !has_use, why);
    let options = Options {
        log: args.log.as_deref().map(|path| File::create(path).map_err(Error::disk(path))).transpose()?,
        faults: args.fault.clone(),
        latency: args.latency,
        lateness: args.timeout().mul_f64(1.5),
        realtime: args.realtime,
        seed: args.seed.unwrap_or_else(rand::random),
    };
    let emulation = Emulation::new(&device, &wiring(&station, &station.qubits), &station.configs, options);
    let emulation = Arc::new(emulation.map_err(Problem::new)?);
    let _serving = server.start(&emulation);

    let (interrupt, interrupted) = mpsc::channel();
    let cancel = output.cancel.clone();
    let respond = move |request| match request {
        Request::Suspend => signals::suspend(),
        Request::End => {
            cancel.cancel();
            let _ = interrupt.send(());
        }
    };
    signals::watch(respond).map_err(|error| Error::Failed(format!("cannot wait for Ctrl-C: {error}")))?;
    if let Some(path) = &args.write_station {
        disk::replace(path, text.as_bytes(), false).map_err(Error::disk(path))?;
    }
    announce(&station, output);
    let _ = interrupted.recv();
    for (fault, why) in emulation.idle_faults() {
        output.warn(&Problem::new(format!("--fault {fault} had no effect: {why}")));
    }
    let (measuring, wall) = emulation.times();
    if args.realtime && wall > 0.0 {
        output.object(&json!({"measuring": measuring, "wall": wall, "share": measuring / wall}));
        let share = 100.0 * measuring / wall;
        output.line(&format!(
            "measuring took {share:.1} % of the {wall:.1} s from the first command to the last"
        ));
    }
    Ok(0)
}
