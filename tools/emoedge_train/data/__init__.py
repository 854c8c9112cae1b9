"""Finds out what a data set holds, and how to read it."""
