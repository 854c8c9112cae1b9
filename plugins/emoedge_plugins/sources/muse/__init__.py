"""Muse headbands over Bluetooth."""
