"""What the commands of `cli.py` print and write."""
