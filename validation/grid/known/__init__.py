"""Each estimate on the fully known cohort, by plain code that shares only the study with lesql."""
