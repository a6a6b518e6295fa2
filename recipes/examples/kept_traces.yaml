# yaml-language-server: $schema=../../schemas/recipe.schema.json
# runner run recipes/examples/kept_traces.yaml
# Then: runner analyze FOLDER --window 800ns..1.5us
extends: t1
name: t1_with_traces
description: T1 with the traces kept, so that the window can be chosen afterwards.
acquire:
  averages: "{{ averages }}"
  window: {start: 300 ns, stop: 1.5 us}
  record_length: 2 us
  keep_traces: true
  normalize: true
