# A small simulation with independent λ and λ′, beside total variation and a baseline, in about a minute.
name: demo
seed: 0
replications: 3
simulate:
  matrix: heart
  vector: S2
  shape: [24, 24]
  p: 200
  samples: {train: 150, validation: 1000, test: 300}
  noise: 1.0
models:
  - NL
  - NFL
  - {name: TVFL, model: TVFL, search: adaptive}
  - {name: TVFL, model: TVFL-MCP, search: adaptive}
  - ridge
grid: {points: 8, independent: true}
