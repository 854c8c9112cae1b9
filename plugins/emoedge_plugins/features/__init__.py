"""Numbers that describe a window of EEG."""
