"""Judge any partition on Spark or in memory, and how far repeated runs differ."""
