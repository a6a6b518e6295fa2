kind: queue
format: 1
entries:
  - {recipe: t1, vars: {averages: 400}}
  - {recipe: rabi, needs: t1}
