//! Which column is which: by the user's options first, then by the headings.

use super::Request;
use crate::table::delimited::header::{Header, Stated, ports, words};
use crate::table::delimited::{column_name, quoted};
use crate::units::Unit;

/// How the messages start that say that a role is not filled.
pub(super) const NO_COLUMN: &str = "no column";
/// The roles other than the sweep variables, each with the other names it goes by.
const ROLES: [(&str, &[&str]); 11] = [
    ("i", &["real", "in phase", "inphase"]),
    ("q", &["imaginary", "quadrature"]),
    ("iq_amplitude", &["amplitude", "magnitude", "log magnitude", "logmag", "lin magnitude", "linmag", "r"]),
    ("iq_phase", &["phase", "angle", "ang", "arg", "theta", "phi", "unwrapped phase"]),
    ("x", &["sigma x", "sx"]),
    ("y", &["sigma y", "sy"]),
    (
        "population",
        &["probability", "p1", "p 1", "pe", "p e", "p", "excited population", "excited probability"],
    ),
    ("signal", &["response", "homodyne", "transmission"]),
    ("reference", &["ref"]),
    ("acq_channel", &[]),
    ("acq_index", &[]),
];
/// The sets of roles that make a signal, the preferred first.
const SIGNALS: [&[&str]; 7] = [
    &["i", "q"],
    &["iq_amplitude", "iq_phase"],
    &["x", "y"],
    &["population"],
    &["signal"],
    &["iq_amplitude"],
    &["iq_phase"],
];
/// Words that add nothing to the name of a measured column.
const FILLERS: [&str; 14] = [
    "iq",
    "measured",
    "mean",
    "avg",
    "average",
    "data",
    "value",
    "part",
    "of",
    "readout",
    "state",
    "signal",
    "voltage",
    "quadrature",
];

/// What instruments call their channels and traces, before a number or a letter.
const CHANNELS: [&str; 9] = ["ch", "chan", "channel", "tr", "trc", "trace", "port", "adc", "qubit"];
/// What labs call their instruments. QCoDeS starts a column's name with that.
const INSTRUMENTS: [&str; 8] = ["vna", "pna", "ena", "znb", "analyzer", "digitizer", "scope", "lockin"];

/// A name without the channel that it belongs to, as in `CH1_S21re`, `Trace 2 real`, `q0_phase` or `vna_freq`.
fn without_channel(words: &[String]) -> Vec<String> {
    let is_label = |word: &str| word.parse::<u32>().is_ok() || matches!(word, "a" | "b" | "c" | "d");
    let (mut kept, mut rest) = (Vec::new(), words);
    while let [word, later @ ..] = rest {
        rest = later;
        let stem = word.trim_end_matches(|c: char| c.is_ascii_digit());
        let is_numbered = stem.len() < word.len();
        if kept.is_empty() && !later.is_empty() && INSTRUMENTS.contains(&stem) {
            continue;
        }
        // A last word `Q1` is more likely a quadrature than a qubit.
        if is_numbered && (CHANNELS.contains(&stem) || stem == "q" && !later.is_empty()) {
            continue;
        }
        match later {
            [label, after @ ..] if CHANNELS.contains(&word.as_str()) && is_label(label) => rest = after,
            _ => kept.push(word.clone()),
        }
    }
    kept
}

/// One `--column` option.
#[derive(Clone, Debug)]
pub(super) struct Choice {
    pub role: String,
    /// A heading, or a number from 1, and perhaps `:UNIT`.
    pub column: String,
}

impl Choice {
    /// The column that is named, if one is, and the unit.
    fn resolve(&self, headers: &[Header]) -> Result<(Option<usize>, Option<Stated>), String> {
        let option = quoted(&format!("--column {}={}", self.role, self.column));
        let (name, unit) = match self.column.rsplit_once(':') {
            Some((name, unit)) if !headers.iter().any(|header| header.text == self.column) => {
                let known = "use s, Hz or V with any prefix, rad, deg, dB, % or lin";
                let unknown = || format!("{option}: {} is not a unit; {known}", quoted(unit));
                (name.trim().trim_matches(['"', '\'']), Some(Stated::parse(unit).ok_or_else(unknown)?))
            }
            _ => (self.column.as_str(), None),
        };
        if name.is_empty() {
            return Ok((None, unit));
        }
        let number = name.parse::<usize>().ok();
        type Test<'a> = &'a dyn Fn(usize, &Header) -> bool;
        let tests: [Test; 4] = [
            &|at, _| number == Some(at + 1),
            &|_, header| header.text == name,
            &|_, header| header.text.to_lowercase() == name.to_lowercase(),
            &|_, header| header.words == words(name) || header.words_before_bracket() == words(name),
        ];
        for test in tests {
            match (0..headers.len()).filter(|&at| test(at, &headers[at])).collect::<Vec<_>>()[..] {
                [] => {}
                [only] => return Ok((Some(only), unit)),
                _ => {
                    return Err(format!(
                        "{option} fits several columns; give a number. {}",
                        listing(headers)
                    ));
                }
            }
        }
        Err(format!("{option} names no column. {}", listing(headers)))
    }
}

fn variables(request: &Request) -> impl Iterator<Item = &(String, Unit)> {
    request.loops.iter().flatten()
}

/// Reads the `--column` options.
pub(super) fn choices(request: &Request) -> Result<Vec<Choice>, String> {
    let roles: Vec<&str> =
        variables(request).map(|(name, _)| name.as_str()).chain(ROLES.map(|(role, _)| role)).collect();
    let mut choices: Vec<Choice> = Vec::new();
    for option in &request.columns {
        let shown = quoted(&format!("--column {option}"));
        let (role, column) = option.split_once('=').ok_or_else(|| {
            format!("{shown} is not ROLE=COLUMN or ROLE=COLUMN:UNIT, such as `delay=Time:us`")
        })?;
        let exact = |name: &str| roles.iter().find(|role| role.eq_ignore_ascii_case(name));
        let Some(&role) = exact(role.trim()).or_else(|| exact(&format!("iq_{}", role.trim()))) else {
            return Err(format!(
                "{shown}: {} is no role; this recipe has {}",
                quoted(role),
                roles.join(", ")
            ));
        };
        if choices.iter().any(|choice| choice.role == role) {
            return Err(format!("{shown}: `{role}` is given twice"));
        }
        choices.push(Choice {
            role: role.to_owned(),
            column: column.trim().trim_matches(['"', '\'']).to_owned(),
        });
    }
    Ok(choices)
}

/// How well a heading names a sweep variable; 0 is best.
fn variable_rank(header: &Header, name: &str) -> Option<u8> {
    let synonyms: &[&str] = match name {
        "delay" => {
            &["time", "t", "tau", "τ", "wait", "idle", "waiting", "evolution", "free evolution", "duration"]
        }
        "duration" => &["time", "t", "tau", "τ", "length", "width", "truncation"],
        "frequency" => &["f", "stimulus"],
        "amplitude" => &["gain"],
        "bias" => &["flux", "flux bias", "voltage"],
        "length" => &["cliffords", "clifford", "depth", "number of cliffords", "n cliffords", "m"],
        "state" => &["prepared", "preparation"],
        _ => &[],
    };
    if header.complex {
        return None;
    }
    let wanted = words(name);
    let mut own = if header.unknown.is_some() { header.words_before_bracket() } else { header.words.clone() };
    if own == wanted || words(&header.text) == wanted {
        return Some(1);
    }
    own = without_channel(&own);
    let played = own.len() > 1 && ["drive", "pulse"].contains(&own[0].as_str());
    const QUALIFIERS: [&str; 11] = [
        "drive", "pulse", "sweep", "probe", "rf", "flux", "total", "sequence", "prepared", "time", "voltage",
    ];
    while let Some(at) =
        own.iter().position(|word| QUALIFIERS.contains(&word.as_str())).filter(|_| own.len() > 1)
    {
        own.remove(at);
    }
    match own == wanted {
        // Beside a drive amplitude, a plain amplitude is what was measured.
        true if played && name == "amplitude" => Some(0),
        true => Some(2),
        false => synonyms.contains(&own.join(" ").as_str()).then_some(3),
    }
}

/// How well a heading names another role; 0 is best.
fn role_rank(header: &Header, role: &str, synonyms: &[&str]) -> Option<u8> {
    // A column of complex numbers can only be the whole signal, whatever it is called.
    if header.complex {
        let as_real = Header { complex: false, ..header.clone() };
        return (role == "signal").then(|| role_rank(&as_real, role, synonyms).map_or(1, |_| 0));
    }
    let mut own = if header.unknown.is_some() { header.words_before_bracket() } else { header.words.clone() };
    if own == words(role) && role != "signal" || header.words == words(role) {
        return Some(0);
    }
    let is_name = |own: &[String]| own.join(" ") == role || synonyms.contains(&own.join(" ").as_str());
    let plain =
        |own: &mut Vec<String>| own.retain(|word| !FILLERS.contains(&word.as_str()) && ports(word).is_none());
    if is_name(&header.words) {
        return Some(1);
    }
    // A name with a channel ranks after the same name without one.
    let mut whole = without_channel(&header.words);
    let (is_named, by_channel) = (!whole.is_empty(), 2 * u8::from(whole != header.words));
    own = without_channel(&own);
    plain(&mut own);
    plain(&mut whole);
    if is_name(&whole) || is_name(&own) {
        return Some(1 + by_channel);
    }
    // In `S21 (dB)` and `S21 (deg)` only the unit tells.
    let by_unit = match header.unit {
        Some(Stated::Si(Unit::Radian, _)) => "iq_phase",
        Some(unit) if unit.is_level() || header.text.contains('|') => "iq_amplitude",
        None if header.text.contains('|') => "iq_amplitude",
        _ => "signal",
    };
    let is_bare = whole.is_empty() && is_named && header.words != ["state"];
    (role == by_unit && (is_bare || whole == ["db"] && role != "signal")).then_some(2 + by_channel)
}

/// Whether a heading by itself gives its column this role.
pub(super) fn names(header: &Header, role: &str) -> bool {
    role_rank(header, role, synonyms(role)).is_some()
}

fn synonyms(role: &str) -> &'static [&'static str] {
    ROLES.iter().find(|(name, _)| *name == role).map_or(&[], |(_, synonyms)| synonyms)
}

fn is_signal(role: &str) -> bool {
    SIGNALS.iter().any(|set| set.contains(&role))
}

/// Whether a heading is one that is looked for, which tells a header from other lines.
pub(super) fn is_known(header: &Header, request: &Request, choices: &[Choice]) -> bool {
    let named = |choice: &Choice| {
        !choice.column.starts_with(|c: char| c.is_ascii_digit())
            && matches!(choice.resolve(std::slice::from_ref(header)), Ok((Some(_), _)))
    };
    variables(request).any(|(name, _)| variable_rank(header, name).is_some())
        || ROLES.iter().any(|(role, synonyms)| role_rank(header, role, synonyms).is_some())
        || choices.iter().any(named)
}

fn listing(headers: &[Header]) -> String {
    if headers.iter().all(|header| header.text.is_empty()) {
        let hint = if headers.len() > 10 { "; it needs a row for each point, not a column" } else { "" };
        return format!("The file has {} columns and no header{hint}", headers.len());
    }
    let each = headers.iter().zip(1..).take(20).map(|(header, n)| format!("{n} {}", quoted(&header.text)));
    format!("The columns are {}", each.collect::<Vec<_>>().join(", "))
}

/// A column in a role.
#[derive(Clone, Debug)]
pub(super) struct Cast {
    pub role: String,
    pub column: usize,
    /// The unit that an option gives.
    pub unit: Option<Stated>,
    /// The heading is another name than the role's, and no option chose it.
    pub inferred: bool,
}

/// The columns that are used.
#[derive(Clone, Debug, Default)]
pub(super) struct Assignment(Vec<Cast>);

impl Assignment {
    pub fn get(&self, role: &str) -> Option<&Cast> {
        self.0.iter().find(|cast| cast.role == role)
    }

    pub fn casts(&self) -> &[Cast] {
        &self.0
    }

    /// The one or two columns of the signal.
    pub fn signal(&self) -> impl Iterator<Item = &Cast> {
        self.0.iter().filter(|cast| is_signal(&cast.role))
    }

    pub fn columns(&self) -> Vec<usize> {
        self.0.iter().map(|cast| cast.column).collect()
    }

    /// The best free column for a role, unless two are equally good.
    fn find(
        &self,
        headers: &[Header],
        role: &str,
        rank: &dyn Fn(&Header) -> Option<u8>,
    ) -> Result<Option<Cast>, String> {
        let taken = self.columns();
        let free = (0..headers.len()).filter(|at| !taken.contains(at));
        let mut ranked: Vec<(u8, usize)> = free.filter_map(|at| Some((rank(&headers[at])?, at))).collect();
        ranked.sort_unstable();
        match ranked[..] {
            [(best, first), (next, second), ..] if best == next => Err(format!(
                "{} (number {}) and {} (number {}) could both be `{role}`; choose with `--column {role}={}`",
                column_name(headers, first),
                first + 1,
                column_name(headers, second),
                second + 1,
                first + 1,
            )),
            [(_, column), ..] => {
                let own = headers[column].words.join("_");
                let inferred = own != role && format!("iq_{own}") != role;
                Ok(Some(Cast { role: role.to_owned(), column, unit: None, inferred }))
            }
            [] => Ok(None),
        }
    }
}

/// Finds the first sweep variable and a signal, and whatever else the file has.
pub(super) fn assign(
    headers: &[Header],
    request: &Request,
    choices: &[Choice],
) -> Result<Assignment, String> {
    let (mut found, mut units) = (Assignment::default(), Vec::new());
    for choice in choices {
        match choice.resolve(headers)? {
            (Some(column), unit) if headers[column].complex => {
                if !matches!(choice.role.as_str(), "signal" | "i" | "q") {
                    return Err(format!(
                        "{} holds complex numbers, so it cannot be `{}`; `--column signal={}` reads it as I and Q",
                        column_name(headers, column),
                        choice.role,
                        column + 1
                    ));
                }
                match found.get("signal") {
                    None => found.0.push(Cast { role: "signal".into(), column, unit, inferred: false }),
                    Some(signal) if signal.column == column => {}
                    Some(_) => {
                        return Err("two columns are chosen, but a complex one is the whole signal".into());
                    }
                }
            }
            (Some(column), _) if found.columns().contains(&column) => {
                return Err(format!("two `--column` options name {}", column_name(headers, column)));
            }
            (Some(column), unit) => {
                found.0.push(Cast { role: choice.role.clone(), column, unit, inferred: false })
            }
            (None, unit) => units.push((&choice.role, unit)),
        }
    }
    let chosen: Vec<String> = found.0.iter().map(|cast| cast.role.clone()).collect();
    let is_chosen = |role: &str| chosen.iter().any(|chosen| chosen == role);
    for (n, (variable, unit)) in variables(request).enumerate().filter(|(_, (name, _))| !is_chosen(name)) {
        let cast = found.find(headers, variable, &|header| variable_rank(header, variable))?;
        if n == 0 && cast.is_none() {
            let unit = if *unit == Unit::None { "" } else { ":UNIT" };
            return Err(format!(
                "{NO_COLUMN} is `{variable}`; choose one by its heading or number with `--column {variable}=COLUMN{unit}`. {}",
                listing(headers)
            ));
        }
        found.0.extend(cast);
    }

    let find = |found: &Assignment, role: &str| match found.get(role) {
        Some(cast) => Ok(Some(cast.clone())),
        None => found.find(headers, role, &|header| role_rank(header, role, synonyms(role))),
    };
    // The user's choice of a signal rules out the other kinds.
    let wanted: Vec<&String> = chosen.iter().filter(|role| is_signal(role)).collect();
    let mut signal = None;
    for set in SIGNALS.iter().filter(|set| wanted.iter().all(|role| set.contains(&role.as_str()))) {
        signal = set.iter().map(|role| find(&found, role)).collect::<Result<Option<Vec<Cast>>, String>>()?;
        if signal.is_some() {
            break;
        }
    }
    let signal = signal.ok_or_else(|| {
        format!(
            "{NO_COLUMN}s make one signal; that is `i` and `q`, `iq_amplitude` and `iq_phase`, `x` and `y`, `population` or \
             `signal`. Choose with `--column signal=COLUMN`, or `--column i=COLUMN --column q=COLUMN`. {}",
            listing(headers)
        )
    })?;
    if let [one, other] = &signal[..]
        && let (Some(first), Some(second)) = (headers[one.column].parameter, headers[other.column].parameter)
        && first != second
        && wanted.len() < 2
    {
        return Err(format!(
            "{} and {} are of different S-parameters; choose two of one with `--column {}=COLUMN --column {}=COLUMN`",
            column_name(headers, one.column),
            column_name(headers, other.column),
            one.role,
            other.role
        ));
    }
    found.0.extend(signal.into_iter().filter(|cast| !is_chosen(&cast.role)));
    for role in ["reference", "acq_channel", "acq_index"].into_iter().filter(|role| !is_chosen(role)) {
        found.0.extend(find(&found, role)?);
    }
    for (role, unit) in units {
        let unused = || format!("`--column {role}=:UNIT` gives a unit, but no column is read as `{role}`");
        found.0.iter_mut().find(|cast| cast.role == *role).ok_or_else(unused)?.unit = unit;
    }
    Ok(found)
}
