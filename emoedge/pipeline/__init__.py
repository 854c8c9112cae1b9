"""Samples in, one state a second out, with no I/O and no clock."""
