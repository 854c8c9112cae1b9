"""The `emoedge` command."""
