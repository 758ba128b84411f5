"""A sweep of resolutions, as a page and in words."""
