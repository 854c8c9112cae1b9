"""Wraps a network that was trained elsewhere as a bundle."""
