"""Reads the user's files into typed tables.

`locate` finds the tables, `formats` opens each as a raw table, `meanings` says what its distinct
cells mean, and `typed` loads them. `extract` and `reference` put those steps together.
"""
