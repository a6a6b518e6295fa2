# yaml-language-server: $schema=../../schemas/queue.schema.json
kind: queue
format: 1
name: nightly
description: Independent checks of coherence and read-out. Set the limits to suit your chip.
on_failure: continue
entries:
  - recipe: t1
    retry: [{max_delay: 600 us}]
    expect: {t1: {min: 10 us}}
  - recipe: ramsey
    retry: [{max_delay: 6 us}]
    expect: {t2_star: {min: 5 us}}
  - recipe: echo
    retry: [{max_delay: 400 us}]
    expect: {t2_echo: {min: 5 us}}
  - recipe: single_shot
    expect: {assignment_fidelity: {min: 0.85}}
