"""A whole run, from edges to named communities and a report: on arrays, or on DataFrames."""
