"""Rows of results as tables, pictures and pages."""
