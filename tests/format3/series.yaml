data: {path: series.csv, matrix: {time: day, lags: [0, 2], columns: [a, b], splines: {a: 3}}, response: kind}
loss: logistic
validation: {folds: 2, origins: 2}
models: [NL, ridge]
grid: {points: 3, min: 0.05}
tracking: {enabled: false}
