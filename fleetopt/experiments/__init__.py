"""Repeated trials: running them, storing them, summarising them."""
