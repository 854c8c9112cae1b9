"""What the appliance keeps and learns about each wearer."""
