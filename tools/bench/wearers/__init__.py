"""Studies of learning on the device. Run them from the checkout, with PYTHONPATH=tools."""
