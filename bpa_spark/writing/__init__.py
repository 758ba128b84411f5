"""A result becomes a folder: communities, summary and reports."""
