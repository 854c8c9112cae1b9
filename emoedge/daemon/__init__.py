"""The supervisor that joins sources, pipelines and sinks."""
