"""What Home Assistant makes of the messages that a watcher of the broker has seen."""

import json

from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

JINJA = ImmutableSandboxedEnvironment(undefined=StrictUndefined)


def render(template, text):
    return JINJA.from_string(template).render({"value_json": json.loads(text)} if text else {})


def held(watcher):
    latest = {each.topic.value: each.payload.decode() for each in watcher.messages}
    return {topic: text for topic, text in latest.items() if text}


def entities(watcher):
    """By device and name, each with the options that it inherits."""
    configs = [json.loads(text) for topic, text in held(watcher).items() if "/config" in topic]
    return {
        (config["device"]["name"], entity["name"]): config | entity
        for config in configs
        for entity in config["components"].values()
        if "unique_id" in entity
    }


def state(watcher, device, name):
    entity, texts = entities(watcher)[device, name], held(watcher)
    for each in entity["availability"]:
        text = texts[each["topic"]]
        if (render(each["value_template"], text) if "value_template" in each else text) != "online":
            return "unavailable"
    if entity["platform"] == "button":
        return "None"
    return render(entity["value_template"], texts[entity["state_topic"]])
