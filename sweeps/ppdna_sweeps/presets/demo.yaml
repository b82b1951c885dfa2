# A small simulation with independent λ and λ′, in about a minute.
name: demo
seed: 0
replications: 3               # raise it later: only the new ones run
simulate:                     # lists multiply out; omitted sizes are the paper's
  matrix: square              # square, triangle, circle, heart, or {rank: 2, density: 0.1}
  vector: S2                  # S1 is sparse, S2 locally constant, S3 grouped
  shape: [24, 24]
  p: 200
  samples: {train: 150, validation: 1000, test: 300}
  noise: 1.0
models: [NL, NFL]             # also VML and NSGL; add -MCP for concave refinement
grid:
  points: 8                   # on each axis
  min: 1e-3
  max: 1
  independent: true           # a third axis, for λ′
