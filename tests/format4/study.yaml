replications: 2
data: {path: ../format1/study.csv, sample: id, matrix: {columns: [a, b], pattern: "{column}_{row}"}, vector: [dose, arm], categorical: arm, response: y}
validation: {folds: 2, outer: 2}
models: [{name: NL, model: NL, search: grid}, TVL, ridge]
search: adaptive
grid: {points: 3, min: 0.01}
uncertainty: {resamples: 4, permutations: 19}
tracking: {enabled: false}
