"""The default method, which --auto also names: balanced propagation that does not flood."""
