from lesql.adjustments.weibull import published_model

__all__ = ["published_model"]
