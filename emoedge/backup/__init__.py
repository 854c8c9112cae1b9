"""Backups: making one, restoring one, and the file that carries it."""
