//! Steps, gates and `.pp` programs to a timeline of pulses on named lines.
