"""One module per command. Each has `register(commands)` and imports heavy things late."""
