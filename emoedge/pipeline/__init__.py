"""Samples in, one state a second out, with no I/O and no clock.

Each stage has its own view of a second: `Second` (its samples), `Assessed` (their quality), `Frame`
(one model's features) and `Step` (the state, and all that led to it). Sinks get a `Reading`.
"""
