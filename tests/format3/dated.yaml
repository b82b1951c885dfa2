replications: 2
data: {path: dated.csv, sample: day, vector: durée, response: y}
validation: {folds: 2}
tracking: {enabled: false}
