data: {path: study.csv, sample: id, matrix: {columns: [a, b], pattern: "{column}_{row}"}, vector: [dose, arm], categorical: arm, response: y}
validation: {folds: 2}
grid: {points: 3, min: 0.01}
tracking: {enabled: false}
