"""The version, which the build reads from here too."""

__version__ = "0.5.0"
