"""Mortality models, fitted to cells or taken from a paper."""
