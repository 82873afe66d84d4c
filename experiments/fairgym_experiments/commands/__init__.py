"""One module for each command of `fairgym`."""
