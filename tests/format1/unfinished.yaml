replications: 2
data: {path: study.csv, sample: id, matrix: {columns: [a, b], pattern: "{column}_{row}"}, vector: [dose, arm], categorical: arm, response: y}
validation: {folds: 3}
models: [NL, NL-MCP]
grid: {points: 4, min: 0.01}
tracking: {enabled: false}
