replications: 2
simulate: {matrix: square, vector: S2, shape: [6, 6], p: 20, noise: [1, 3], draws: shared, samples: {train: 40, validation: 30, test: 20}}
models: [NL, {name: lasso, model: VML}, {model: NFL, independent: true}]
grid: {points: 3, min: 0.01}
metrics: ["measures:largest_miss"]
tracking: {enabled: false}
