# The paper's comparison of tied and independent λ′, for the four shapes.
replications: 100
simulate:
  matrix: [square, triangle, circle, heart]
  vector: S2
models:
  - {model: NFL, independent: false}
  - {model: NFL, independent: true}
grid: {extend: false}  # the paper's grid
