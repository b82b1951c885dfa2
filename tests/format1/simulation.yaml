simulate: {vector: S2, shape: [9, 9], p: 20, samples: {train: 60, validation: 40, test: 30}}
models: [NFL, NFL-MCP]
grid: {points: 3, min: 0.01, independent: true}
tracking: {enabled: false}
