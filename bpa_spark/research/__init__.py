"""Repeated runs, generated graphs and the experiments of the paper."""
