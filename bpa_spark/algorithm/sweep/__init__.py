"""One sweep of one shard: compiled code on plain arrays."""
