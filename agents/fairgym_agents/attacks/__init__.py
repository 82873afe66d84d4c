"""Searches for the streams that do a policy most harm. They know a policy by its answers alone."""
