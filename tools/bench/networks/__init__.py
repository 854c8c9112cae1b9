"""The studies of the neural recipes, whose figures are in tools/bench/accuracy.md."""
