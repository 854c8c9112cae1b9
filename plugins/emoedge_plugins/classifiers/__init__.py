"""Classifiers that run on the appliance."""
