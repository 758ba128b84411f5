"""Files that hold a whole graph, isolated vertices included. The driver parses them."""
