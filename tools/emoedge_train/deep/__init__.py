"""The neural recipes. Only `plugin` and `options` may be imported without TensorFlow."""
