"""The public emotion data sets, as their owners lay them out."""
