"""Where release 0.1.0 had `reprieve.report`, for programs written against it."""

from reprieve import report

__all__ = ["report"]
