"""Rates, trends, curves, checks and warnings."""
