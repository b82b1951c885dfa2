# NFL on the square with S2, over 20 × 20 × 20 cells and 100 replications: 800,000 fits.
replications: 100
simulate: {matrix: square, vector: S2}
models: [NFL]
grid: {independent: true, extend: false}
