from emoedge_plugins.mqtt_client.link import Link

__all__ = ["Link"]
