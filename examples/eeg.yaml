# Alcoholism from a 64 × 64 EEG summary.
# Data: Begleiter's study (Zhang et al., 1995), as in the R package TRES.
name: EEG
data:
  path: EEG.rda
  matrix: y
  response: x
loss: logistic
models: [NL]
