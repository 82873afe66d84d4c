"""Text and pictures of a state."""
