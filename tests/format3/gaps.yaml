data: {path: gaps.csv, matrix: {columns: [a], pattern: "{column}_{row}"}, response: y, missing: mean}
validation: {folds: 2}
grid: {points: 2}
tracking: {enabled: false}
