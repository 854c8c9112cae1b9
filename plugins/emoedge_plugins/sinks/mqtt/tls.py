from emoedge_plugins.mqtt_client.options import MqttOptions

tls_context = MqttOptions.tls_context
