# Daily bike rentals from each day's hourly weather and its place in the calendar.
# Data: Fanaee-T and Gama (2013), doi:10.1007/s13748-013-0040-3.
name: Bike rentals
data:
  path: hour.csv
  sample: dteday
  matrix: {rows: hr, columns: [weathersit, temp, atemp, hum, windspeed]}
  vector: [season, mnth, weekday, yr, holiday, workingday]
  categorical: [season, mnth, weekday]
  response: {column: cnt, aggregate: sum}
  missing: interpolate
models: [NL]
