from lesql.fitting.published import published_fits

__all__ = ["published_fits"]
