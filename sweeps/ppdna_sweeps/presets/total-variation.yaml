# Total variation against the nuclear norm, on the paper's twelve shape scenarios.
replications: 10
simulate:
  matrix: [square, triangle, circle, heart]
  vector: [S1, S2, S3]
models: [NL, NFL, NSGL, TVL, TVL-MCP, TVFL, TVFL-MCP, TVSGL, TVSGL-MCP]
grid: {extend: false}  # the paper's grid
