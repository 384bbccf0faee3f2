"""Reads the user's files into typed tables. Values are read as text and parsed by our rules."""
