"""The MQTT sink: states, summaries, health, requests and hub discovery."""
