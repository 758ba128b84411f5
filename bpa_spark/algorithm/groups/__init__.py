"""Groups of vertices: their connected parts, their smaller graph, and what runs agree on."""
