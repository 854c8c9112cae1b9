"""Ways to choose electrodes."""
