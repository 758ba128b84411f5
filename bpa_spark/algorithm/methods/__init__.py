"""The methods that find communities, and the options that add levels to them."""
