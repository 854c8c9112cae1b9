"""Finding, adding, naming and removing headbands."""
