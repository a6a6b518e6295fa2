# yaml-language-server: $schema=../../schemas/queue.schema.json
kind: queue
format: 1
name: tuneup
description: From design values to tuned gates and read-out. Run it with --update.
on_failure: continue   # only what needs a failed entry is left out
entries:
  # The resonator, and with its help the sweet spot.
  - name: find_resonator
    recipe: trans_sweep
    vars: {span: 80 MHz, points: 401}
    retry: [{span: 200 MHz, points: 2001, averages: 4000}]
  - recipe: resonator_flux
    needs: find_resonator
    retry:
      - {bias_span: 10 V, span: 80 MHz, points: 401, averages: 1000}
      - {bias_span: 1.2 V, span: 80 MHz, points: 401, averages: 1000}
  - recipe: trans_sweep
    needs: resonator_flux
    retry: [{span: 60 MHz, points: 601, averages: 4000}]

  # The qubit. The power goes with the pi amplitude, so that the line is a few MHz wide on any chip.
  - recipe: spec_sweep
    needs: trans_sweep
    vars:
      span: 700 MHz
      points: 1401
      power: "{{ cal.drive_power - 30 + 20 * log10(cal.pi_amplitude / 0.5) }}"
    retry:
      - {averages: 20000}
      - {span: 1.4 GHz, points: 2801, averages: 20000}
  - recipe: rabi
    needs: spec_sweep
    vars: {points: 41, averages: 300}
    retry: [{max_amplitude: "{{ station.max_drive }}", points: 81, averages: 2000}]
  - name: coarse_t1    # early, because it sets the wait between all later shots
    recipe: t1
    needs: rabi
    vars: {points: 31, averages: 300}
    retry: [{averages: 5000}, {max_delay: 800 us, averages: 2000}, {max_delay: 20 us, averages: 2000}]
  - name: coarse_ramsey
    recipe: ramsey
    needs: rabi
    vars: {max_delay: 4 us, points: 51, detuning: 1 MHz, averages: 200}
    retry: [{averages: 3000}, {max_delay: 1 us, detuning: 4 MHz, averages: 3000}]

  # The gates.
  - name: coarse_drag
    recipe: drag
    needs: coarse_ramsey
    vars: {points: 21, averages: 200}
    retry: [{averages: 4000}, {center: "{{ -1.6e-9 / cal.gate_sigma }}", averages: 4000}]
  - recipe: drag
    needs: coarse_drag
    vars: {pairs: 4, center: "{{ cal.drag }}", points: 21, averages: 300}
    retry: [{pairs: 2, averages: 4000}]
  - recipe: fine_amplitude
    needs: drag
    vars: {averages: 200}
    retry: [{span: "{{ 0.5 * cal.pi_amplitude }}", points: 61, averages: 2000}]

  # Coherence, each time over a stretch that suits it.
  - recipe: t1
    needs: [coarse_t1, fine_amplitude]
    vars: {max_delay: "{{ 5 * cal.t1 }}", points: 41, averages: 1500}
    retry: [{averages: 10000}]
  - recipe: echo
    needs: t1
    vars: {max_delay: "{{ 5 * cal.t2_star | default(cal.t1) }}", points: 41, averages: 2000}
    retry: [{averages: 8000}, {max_delay: "{{ 8 * cal.t1 }}", points: 101, averages: 4000}]
  - recipe: ramsey
    needs: echo
    vars: {max_delay: "{{ 2 * cal.t2_echo }}", detuning: "{{ 2.5 / cal.t2_echo }}", points: 51}
    retry: [{averages: 3000}, {max_delay: 4 us, detuning: 1 MHz, averages: 3000}]

  # The read-out, and how good it all is.
  - recipe: readout_weights
    needs: fine_amplitude
    retry: [{averages: 8000}]
  - recipe: single_shot
    needs: fine_amplitude
    retry: [{averages: 50000}]
  - recipe: allxy
    needs: ramsey
    vars: {averages: 300}
    retry: [{averages: 5000}]
    expect: {allxy_error: {max: 0.1}}
  - recipe: rb
    needs: ramsey
    vars: {max_length: "{{ 1000 if cal.t2_echo > 1e-5 else 200 }}", sequences: 6}
    retry: [{sequences: 12, averages: 4000}, {max_length: 7000, averages: 2000}]
