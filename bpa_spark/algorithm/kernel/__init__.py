"""The compiled loops that move a shard's vertices. `sweep.py` is the paper's rule itself."""
