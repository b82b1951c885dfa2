# A cognitive score from a curve along the corpus callosum: a matrix column of an R data frame.
# Data: Johns Hopkins University and the Kennedy-Krieger Institute, as in the R package refund.
name: DTI
data:
  path: DTI.RData
  sample: [ID, visit]
  matrix: cca
  vector: [sex]
  categorical: [sex]
  response: pasat
  missing: interpolate
  unmatched: drop      # the controls took no test
validation: {split: grouped, by: ID}   # a patient has several scans
models:
  - {name: fused, matrix: fused, vector: lasso}   # neighbouring points of the curve act alike
  - ridge
