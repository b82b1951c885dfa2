# Which of nine speakers said a vowel, from 12 cepstral coefficients in each frame of the recording.
# Data: Kudo, Toyama and Shimbo (1999), UCI Machine Learning Repository.
name: Japanese vowels
data:
  path: TRAIN.csv
  sample: utterance
  matrix: {rows: frame, columns: ["lpc*"], bins: order}
  response: speaker
  missing: interpolate
loss: logistic
models: [NL]
search: adaptive
