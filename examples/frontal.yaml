# Patients against controls, from the connectivity among 28 frontal regions of the brain.
# Data: from Z. Gracia-Tabuenca's R package NBR.
name: Frontal connectivity
data:
  path: frontal2D.rda
  matrix: {pattern: "{row}.{column}", symmetric: true}
  vector: [Sex, Age]
  categorical: [Sex]
  response: Group
loss: logistic
validation: {outer: 5}
models: [NL, ridge]
search: adaptive
