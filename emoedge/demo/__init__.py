"""`emoedge demo`: the whole path from a simulated wearer to an MQTT subscriber."""
