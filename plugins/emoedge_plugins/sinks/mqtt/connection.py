from emoedge_plugins.mqtt_client.connection import Connection, Greeting

__all__ = ["Connection", "Greeting"]
