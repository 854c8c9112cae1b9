"""The commands of `emoedge-train`. Each imports its heavy parts only when it runs."""
