"""The studies of the neural recipes, whose figures are in docs/accuracy.md."""
