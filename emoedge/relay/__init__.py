"""Relays, which lend a base unit their radios. See docs/relays.md."""
