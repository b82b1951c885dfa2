# The paper's COVID-19 study. Give it the Open Data tables: --set data.path=FOLDER
data:
  path: covid-19-open-data
  sample: location_key|key
  period: [2020-01-01, 2022-06-30]
  matrix:
    - {path: oxford-government-response.csv, rows: date}
    - {path: mobility.csv, rows: date}
    - {path: weather.csv, rows: date, exclude: noaa_*}
    - {path: vaccinations.csv, rows: date}
  vector: {path: health.csv}
  response:
    path: epidemiology.csv
    rows: date
    column: cumulative_confirmed|total_confirmed
    aggregate: last
    period: [2020-01-01, 2022-06-30]
  unmatched: keep             # every location that has case counts
  missing: zero
  standardise: entries
models: [NL]
grid: {extend: false}  # the paper's grid
