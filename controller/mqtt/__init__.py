"""MQTT: state out, commands and meter readings in."""
