"""Scores a recipe on data that it has not seen."""
