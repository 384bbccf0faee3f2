"""Life tables, and every measure from them."""
