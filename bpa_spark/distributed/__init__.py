"""The graph and its labels on Spark: loading, the two exchanges and checkpoints."""
