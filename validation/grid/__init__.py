"""The truth grid: every accepted pair of options, against a fully known simulated cohort."""
