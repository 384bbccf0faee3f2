"""Kept for profiles that name the plugin `lesql.runner.resources`."""
