"""Files and tables become DataFrames of edges, vertices or labels."""
