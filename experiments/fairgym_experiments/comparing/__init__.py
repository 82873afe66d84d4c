"""Playing policies against adversaries: one cell, a sweep of them, and a worst case."""
