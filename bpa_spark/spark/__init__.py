"""Hold a graph in Spark. `loading` makes it of tables, and `broadcast` and `join` are its engines.

Shards, vectors and messages travel as packed `blocks` in the rows of DataFrames, as in MLlib's ALS.
"""
