"""Life tables: the rates that go in, the population they are averaged over, and the results."""
