# The paper's Tables 2 to 4: random low-rank matrices, three schemes and four models.
replications: 100
simulate:
  matrix: {rank: [1, 2, 4], density: [0.1, 0.2, 0.4]}
  vector: [S1, S2, S3]
models: [VML, NL, NFL, NSGL]
grid: {extend: false}  # the paper's grid
