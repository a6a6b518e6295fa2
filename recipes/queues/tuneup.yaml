# yaml-language-server: $schema=../../schemas/queue.schema.json
kind: queue
name: tuneup
entries:
  - trans_sweep
  - {recipe: spec_sweep, needs: trans_sweep}
  - {recipe: rabi, needs: spec_sweep}
  - {recipe: ramsey, needs: rabi}
