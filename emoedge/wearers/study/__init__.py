"""The blind study, by which a home finds out whether a model works for one person."""
