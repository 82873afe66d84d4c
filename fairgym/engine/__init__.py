"""Batches of episodes. Only this package reads their arrays; all others go through `Engine`."""
