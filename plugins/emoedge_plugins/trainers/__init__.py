"""Trainers that need no TensorFlow."""
