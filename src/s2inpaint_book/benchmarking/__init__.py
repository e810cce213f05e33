"""Scoring anyone's method under the protocol of a table, or under damage of their own."""

from .report import Report
from .run import benchmark

__all__ = ["Report", "benchmark"]
