"""Checks lesql against simulated truths and the papers. Run with `python -m validation`."""
