"""The checks of `emoedge doctor`. They change nothing."""
