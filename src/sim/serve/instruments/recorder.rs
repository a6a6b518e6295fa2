//! What the scope gathers from the triggers that reach it: a mean of all, or a frame for each.

use std::time::Instant;

use crate::hardware::{Capture, Digitizer, Handle, Model, Samples, ShotTag};
use crate::sim::Rack;
use crate::sim::serve::emulation::{Playback, World};
use crate::sim::serve::injection::Mishap;

/// What the scope was set to when it was armed.
#[derive(Clone, Default)]
pub(super) struct Plan {
    pub inputs: Vec<u8>,
    pub sample_rate: f64,
    pub samples: usize,
    /// Volts at the end of the widest input range.
    pub rail: f64,
    pub triggers: usize,
    pub averaged: bool,
}

/// Triggers that are coming from one playback.
struct Burst {
    playback: Playback,
    start: Instant,
    /// Seconds for each trigger that is taken.
    pace: f64,
    triggers: usize,
    /// For each input: the mean, or the frames one after another.
    volts: Vec<Vec<f32>>,
}

pub(super) struct Recorder {
    rack: Rack,
    name: String,
    model: Model,
    digitizer: Option<Box<dyn Digitizer>>,
    pub plan: Plan,
    /// When it is ready for triggers, while it is acquiring.
    pub ready: Option<Instant>,
    mishap: Option<Mishap>,
    burst: Option<Burst>,
    /// The start of the last playback, which gives its triggers only once.
    heard: Option<Instant>,
    taken: usize,
    /// As in a [`Burst`].
    pub volts: Vec<Vec<f32>>,
}

impl Recorder {
    pub fn new(rack: &Rack, name: &str, model: Model) -> Self {
        Self {
            rack: rack.clone(),
            name: name.to_owned(),
            model,
            digitizer: None,
            plan: Plan::default(),
            ready: None,
            mishap: None,
            burst: None,
            heard: None,
            taken: 0,
            volts: Vec::new(),
        }
    }

    /// Discards what was gathered, and takes the triggers that come from `ready` on.
    pub fn arm(&mut self, plan: Plan, ready: Instant, world: &mut World) {
        if plan.rail != self.model.full_scale {
            self.model.full_scale = plan.rail;
            if let Handle::Digitizer(digitizer) = self.rack.instrument(&self.name, &self.model) {
                self.digitizer = Some(digitizer);
            }
        }
        (self.volts, self.taken) = (vec![Vec::new(); plan.inputs.len()], 0);
        (self.plan, self.ready, self.mishap) = (plan, Some(ready), world.mishap.take());
        (self.burst, self.heard) = (None, None);
    }

    /// Fires with no trigger, as in automatic mode: the records hold nothing.
    pub fn fire(&mut self) {
        let frames = if self.plan.averaged { 1 } else { self.plan.triggers };
        self.volts.iter_mut().for_each(|volts| volts.resize(frames * self.plan.samples, 0.0));
        (self.taken, self.ready) = (self.plan.triggers, None);
    }

    /// How many triggers it has taken.
    pub fn count(&self, world: &World) -> usize {
        let arrived = |burst: &Burst| match Instant::now().checked_duration_since(burst.start) {
            None => 0,
            Some(time) if world.realtime => burst.triggers.min((time.as_secs_f64() / burst.pace) as usize),
            Some(_) => burst.triggers,
        };
        self.taken + self.burst.as_ref().map_or(0, arrived)
    }

    /// Follows the playback until now.
    pub fn advance(&mut self, world: &mut World) {
        let Some(ready) = self.ready else { return };
        let fresh = |playback: &Playback| self.burst.is_none() && self.heard != Some(playback.since);
        if let Some(playback) = world.playback.clone().filter(fresh) {
            self.heard = Some(playback.since);
            self.burst = self.listen(playback, ready, world.key());
        }
        let new = self.count(world) - self.taken;
        let is_over =
            |burst: &mut Burst| new == burst.triggers || world.playback.as_ref() != Some(&burst.playback);
        let Some(burst) = self.burst.take_if(is_over).filter(|_| new > 0) else { return };
        self.taken += new;
        world.measured += new as f64 * burst.playback.period / burst.playback.edges.len() as f64;
        for (volts, fresh) in self.volts.iter_mut().zip(burst.volts) {
            if self.plan.averaged {
                volts.resize(self.plan.samples, 0.0);
                let weight = new as f32 / self.taken as f32;
                volts.iter_mut().zip(fresh).for_each(|(mean, fresh)| *mean += weight * (fresh - *mean));
            } else {
                volts.extend(&fresh[..new * self.plan.samples]);
            }
        }
        self.ready.take_if(|_| self.taken == self.plan.triggers);
    }

    /// Works out all that `playback` will give. Its triggers are numbered from its start; those
    /// before `ready` are lost, so a frame need not belong to the edge that its number suggests.
    fn listen(&mut self, playback: Playback, ready: Instant, key: u64) -> Option<Burst> {
        let Plan { ref inputs, sample_rate, samples, triggers, averaged, .. } = self.plan;
        let (record, mut edges) = (samples as f64 / sample_rate, playback.edges.clone());
        edges.dedup_by(|next, taken| *next < *taken + record);
        if edges.is_empty() || self.mishap == Some(Mishap::Deaf) {
            return None;
        }
        let start = ready.max(playback.since);
        let passed = (start - playback.since).as_secs_f64() / playback.period;
        let first = passed as usize * edges.len()
            + edges.partition_point(|edge| *edge < passed.fract() * playback.period);
        let end = if playback.endless { usize::MAX } else { edges.len() };
        let missed = (self.mishap == Some(Mishap::Miss)).then_some(first + 1);
        let numbers = (first..end).filter(|number| Some(*number) != missed).take(triggers - self.taken);
        let origin = first / edges.len();
        let wanted: Vec<_> =
            numbers.map(|number| ((number / edges.len() - origin) as u32, number % edges.len())).collect();
        let capture = Capture {
            inputs: inputs.clone(),
            sample_rate,
            samples,
            shots: vec![ShotTag { triggers: edges.len(), key, elapsed: 0.0 }],
            repetitions: wanted.last()?.0 + 1,
            averaged,
            duration: 0.0,
        };
        let mut volts = vec![vec![0.0; samples * if averaged { 1 } else { wanted.len() }]; inputs.len()];
        let fetched = self.digitizer.as_mut()?.fetch(&capture, &mut |record| {
            let (frame, weight) = match wanted.binary_search(&(record.repetition, record.trigger)) {
                _ if averaged => (
                    0,
                    wanted.iter().filter(|(_, edge)| *edge == record.trigger).count() as f32
                        / wanted.len() as f32,
                ),
                Ok(frame) => (frame, 1.0),
                Err(_) => return,
            };
            for (all, channel) in volts.iter_mut().zip(record.channels) {
                if let Samples::Volts(fresh) = channel {
                    all[frame * samples..]
                        .iter_mut()
                        .zip(*fresh)
                        .for_each(|(sum, fresh)| *sum += weight * fresh);
                }
            }
        });
        // A record that outlasts the period costs the triggers that come during it.
        let pace = playback.period * (record / playback.period).ceil() / edges.len() as f64;
        fetched.ok().map(|()| Burst { playback, start, pace, triggers: wanted.len(), volts })
    }
}
