"""Tables become shards: scan the rows, number the ids, and pack the edges."""
