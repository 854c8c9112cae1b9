"""From data sets to windows of features, by the daemon's own pipeline."""
