"""The study file: its keys and defaults, presets, and the settings that SQL models join."""
