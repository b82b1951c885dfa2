# The paper's Table 1: four shapes, three schemes and four models.
replications: 100
simulate:
  matrix: [square, triangle, circle, heart]
  vector: [S1, S2, S3]
models: [VML, NL, NFL, NSGL]
grid: {extend: false}  # the paper's grid
