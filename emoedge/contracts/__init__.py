"""The types that the core and the plugins share. `emoedge.api` is their public face."""
