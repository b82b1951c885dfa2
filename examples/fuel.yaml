# A fuel's heat value from two spectra. They differ in length, so one is the matrix and the other the vector.
# Data: Siemens AG, as in the R package FDboost (Brockhaus and Ruegamer).
name: Fuel
data:
  path: fuelSubset.RData
  matrix: NIR
  vector: [UVVIS, h2o]
  unpenalised: [h2o]
  response: heatan
models:
  - {name: fused, matrix: fused, vector: fused}   # neighbouring wavelengths act alike
  - ridge
