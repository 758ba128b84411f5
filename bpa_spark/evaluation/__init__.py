"""Judge any partition on Spark, and how far repeated runs differ."""
