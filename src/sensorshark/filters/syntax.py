"""What those who write a filter need of its syntax."""

from sensorshark.expressions.syntax import FilterError, quote

__all__ = ["FilterError", "quote"]
