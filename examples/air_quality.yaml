# A day's mean carbon monoxide from 24 hours of 8 cheap sensors: a long table with a code for missing values.
# Data: UCI Air Quality (De Vito, Massera, Piga, Martinotto and Di Francia, 2008).
name: Air quality
data:
  path: AirQualityUCI.xlsx
  sample: Date
  matrix: {rows: Time, columns: ["PT08*", T, RH, AH]}
  response: {column: CO(GT), aggregate: mean}
  missing_values: [-200]
  missing: interpolate
  unmatched: drop      # the days with no reading of CO
models: [NL, ridge]
