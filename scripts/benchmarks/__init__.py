"""Benchmarks. Each prints Markdown tables, with its peers run in the same process or job."""
