"""Arrays as rows of DataFrames, and how those reach the right task."""
