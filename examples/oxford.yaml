# A country's COVID-19 cases from 16 daily policy indicators: a file for each indicator.
# Data: the Oxford COVID-19 Government Response Tracker (Hale et al., 2021), CC BY 4.0.
name: Oxford policies
data:
  path: oxford_policy
  sample: country_code
  matrix: {path: "[ceh][0-9]*.csv"}
  response: {path: confirmed_cases.csv, aggregate: max, transform: log1p}
  unmatched: drop
  missing: zero
models: [NL]
