from lesql.pipeline.resources import Plugin

__all__ = ["Plugin"]
