"""From records to edges: two records are linked by each value that they share."""
