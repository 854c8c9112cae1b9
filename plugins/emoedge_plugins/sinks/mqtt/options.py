from emoedge_plugins.mqtt_client.options import MqttOptions

__all__ = ["MqttOptions"]
