# Convex models against their concave refinements, on the paper's twelve shape scenarios.
replications: 100
simulate:
  matrix: [square, triangle, circle, heart]
  vector: [S1, S2, S3]
models: [NL, NL-MCP, NFL, NFL-MCP, NSGL, NSGL-MCP]
grid: {extend: false}  # the paper's grid
