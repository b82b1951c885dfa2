# Bilirubin after the second year from the laboratory values of the first two: irregular visits, in bins.
# Data: the Mayo Clinic trial in primary biliary cholangitis, as in the R package survival (Therneau).
name: PBC
data:
  path: pbc.rda
  sheet: pbcseq
  sample: id
  matrix:
    rows: day
    columns: [bili, albumin, alk.phos, ast, platelet, protime]
    bins: [0, 90, 270, 540, 730]
  vector: [age, sex, trt]
  categorical: [sex]
  response: {column: bili, aggregate: mean, period: [731, 6000], transform: log}
  missing: interpolate
  unmatched: drop      # the patients with no later visit
models: [NL, ridge]
