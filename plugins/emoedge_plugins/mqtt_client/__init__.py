"""The client of the broker, which the MQTT sink and the page's ward share."""
