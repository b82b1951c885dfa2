# Daily deaths in Chicago from the last three weeks' temperature and pollution.
# Data: the National Morbidity, Mortality and Air Pollution Study, from A. Gasparrini's R package dlnm.
name: Deaths in Chicago
data:
  path: chicagoNMMAPS.rda
  matrix:
    time: date
    lags: [0, 21]
    columns: [temp, pm10, o3]
    splines: {temp: 4}
  vector:
    columns: [date, doy, dow]
    splines: {doy: 6}
  categorical: [dow]
  unpenalised: [date, doy, dow]
  response: death
  missing: interpolate
loss: poisson
models: [NL, covariates]
search: adaptive
