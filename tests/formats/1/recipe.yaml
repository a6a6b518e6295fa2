kind: recipe
format: 1
extends: t1
name: sample
vars: {points: 21, averages: 40}
acquire: {averages: "{{ averages }}", bins: append, keep_traces: true, delay: 1 us, record_length: 40 ns, normalize: true}
