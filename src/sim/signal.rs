//! AWG outputs and microwave envelopes as functions of time, whatever their sample rates.

use num_complex::Complex64;

use crate::hardware::Body;

/// Femtoseconds from the start of the shot.
pub(super) type Ticks = i64;

/// Later than any shot ends, yet safe to add to.
pub(super) const NEVER: Ticks = Ticks::MAX / 4;

/// Edges this close together are one edge that was rounded two ways.
pub(super) const SLACK: Ticks = 4;

pub(super) fn ticks(seconds: f64) -> Ticks {
    ((seconds * 1e15).round() as Ticks).clamp(-NEVER, NEVER)
}

pub(super) fn seconds(ticks: Ticks) -> f64 {
    ticks as f64 * 1e-15
}

/// A piece of a program, placed in time.
pub(super) struct Span<'a> {
    pub start: Ticks,
    pub end: Ticks,
    /// Ticks a sample.
    pub step: f64,
    pub body: &'a Body,
}

/// One output, to be read forwards in time.
#[derive(Default)]
pub(super) struct Signal<'a> {
    spans: Vec<Span<'a>>,
    next: usize,
}

impl<'a> Signal<'a> {
    pub fn new(spans: Vec<Span<'a>>) -> Self {
        Self { spans, next: 0 }
    }

    pub fn is_silent(&self) -> bool {
        self.spans.is_empty()
    }

    /// The span that holds `time`, or else when the next one starts.
    #[inline]
    fn span(&mut self, time: Ticks) -> Result<&Span<'a>, Ticks> {
        while self.spans.get(self.next).is_some_and(|span| span.end <= time + SLACK) {
            self.next += 1;
        }
        match self.spans.get(self.next) {
            Some(span) if span.start <= time + SLACK => Ok(span),
            Some(span) => Err(span.start),
            None => Err(NEVER),
        }
    }

    /// When a piece next starts or ends.
    pub fn edge(&mut self, time: Ticks) -> Ticks {
        self.span(time).map_or_else(|start| start, |span| span.end)
    }

    /// The value at `time`, and until when it holds.
    #[inline]
    pub fn at(&mut self, time: Ticks) -> (f64, Ticks) {
        match self.span(time) {
            Err(start) => (0.0, start),
            Ok(Span { body: Body::Level { value, .. }, end, .. }) => (f64::from(*value), *end),
            Ok(&Span { body: Body::Samples(samples), start, end, step }) => {
                let index = ((time + SLACK - start) as f64 / step) as i64;
                let until = start + ((index + 1) as f64 * step + 0.5) as Ticks;
                let value = samples.get(index as usize).map_or(0.0, |&value| f64::from(value));
                (value, until.min(end).max(time + 1))
            }
        }
    }

    /// The times at which a marker goes high.
    pub fn rising_edges(mut self) -> Vec<Ticks> {
        let (mut edges, mut time, mut was_high) = (Vec::new(), 0, false);
        while time < NEVER {
            let (value, until) = self.at(time);
            if value > 0.5 && !was_high {
                edges.push(time);
            }
            (time, was_high) = (until, value > 0.5);
        }
        edges
    }
}

/// A stretch over which an envelope is constant.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Step {
    pub start: Ticks,
    pub end: Ticks,
    pub value: Complex64,
}

/// A generator's output as it reaches the chip.
pub(super) struct Envelope<'a> {
    /// Hz.
    pub carrier: f64,
    /// Volts at the chip for a volt at the I input.
    pub gain: Complex64,
    /// The inputs that the generator obeys.
    pub iq: Option<[Signal<'a>; 2]>,
    pub gate: Option<Signal<'a>>,
}

impl Envelope<'_> {
    pub fn is_continuous(&self) -> bool {
        self.iq.is_none() && self.gate.is_none()
    }

    /// When a piece next starts or ends at any input.
    pub fn edge(&mut self, time: Ticks) -> Ticks {
        self.iq
            .iter_mut()
            .flatten()
            .chain(&mut self.gate)
            .map(|input| input.edge(time))
            .fold(NEVER, Ticks::min)
    }

    /// The value at `time`, and until when it holds.
    #[inline]
    pub fn at(&mut self, time: Ticks) -> (Complex64, Ticks) {
        let (gate, until) = self.gate.as_mut().map_or((1.0, NEVER), |gate| gate.at(time));
        match &mut self.iq {
            _ if gate <= 0.5 => (Complex64::ZERO, until),
            None => (self.gain, until),
            Some([i, q]) => {
                let ((i, i_until), (q, q_until)) = (i.at(time), q.at(time));
                (self.gain * Complex64::new(i, q), until.min(i_until).min(q_until))
            }
        }
    }

    /// The steps of each pulse. A shorter silence than `gap` does not end a pulse.
    pub fn pulses(mut self, gap: Ticks) -> Vec<Vec<Step>> {
        let (mut pulses, mut start, mut last_end) = (Vec::<Vec<Step>>::new(), 0, -NEVER);
        while start < NEVER {
            let (value, end) = self.at(start);
            if value != Complex64::ZERO {
                match pulses.last_mut() {
                    Some(pulse) if start - last_end < gap => pulse.push(Step { start, end, value }),
                    _ => pulses.push(vec![Step { start, end, value }]),
                }
                last_end = end;
            }
            start = end;
        }
        pulses
    }
}
