"""The private code behind the `isfem` command and the `isfem` package."""

__version__ = "0.2.0"
