# Corn yields of five states from each month's rain and temperature, whose effects are curved.
# Data: Thompson (1963), from K. Wright's R package agridat.
name: Corn yields
data:
  path: thompson.cornsoy.txt
  matrix:
    pattern: "{column}{row}"
    columns: [rain, temp]
    splines: {rain: 3, temp: 3}
  vector: [state, year]
  categorical: [state]
  response: corn
validation: {outer: 5, split: grouped, by: year}
models: [NL]
search: adaptive
