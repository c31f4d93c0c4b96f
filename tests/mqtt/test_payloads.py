import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.model.errors import InputError
from controller.model.events import CapSet, ConnectorId, Need
from controller.model.times import parse_time
from controller.mqtt.payloads import read_fields
from controller.mqtt.topics import Topics, connector_of
from controller.people import needs
from controller.signals import parsing

NOW = parse_time("2026-01-15T18:00:00Z")
LATER = b'"2026-01-15T20:00:00+01:00"'


def read_need(payload, now):
    return needs.read_need(read_fields(payload), now)


@pytest.mark.parametrize(
    ("payload", "need"),
    [
        (b'{"energy_kwh": 20, "departure": %s}' % LATER, Need(20, NOW + 3600)),
        (b'{"energy_kwh": 0, "departure": null}', Need(0)),
        (b'\xef\xbb\xbf{"charge_now": true}\r\n', Need(charge_now=True)),
        (b'{"charge_now": false}', Need()),
        (b'{"withdraw": true}', Need()),
        (b'{"distance_km": 90, "aim": "solar"}', Need(distance_km=90, aim="solar")),
        (b'{"target_soc": 1, "soc": 0, "safety_kwh": 5}', Need(target_soc=1, soc=0, safety_kwh=5)),
    ],
)
def test_needs(payload, need):
    assert read_need(payload, NOW) == need


@pytest.mark.parametrize(
    ("payload", "error"),
    [
        (b"", "payload: is not JSON"),
        (b"{}", "payload: give energy_kwh"),
        (b'{"withdraw": false}', "payload: give energy_kwh"),
        (b'{"withdraw": true, "energy_kwh": 1}', "withdraw: takes no other key"),
        (b'{"energy_kwh": 0, "distance_km": 1}', "distance_km: give only one of"),
        (b'{"target_soc": 80}', "target_soc: must be a number from 0 to 1, not 80"),
        (b'{"aim": ["cost"]}', "aim: must be one of cost, asap"),
        (b"[20]", "payload: must be a JSON object"),
        (b'{"\xff": 1}', "payload: byte 3 is not UTF-8"),
        pytest.param(b" " * 20000, "payload: has 20000 bytes", id="huge"),
        pytest.param(b"[" * 16000, "payload: is nested too deeply", id="deep"),
        pytest.param(b'{"energy_kwh": %s}' % (b"9" * 9000), "energy_kwh: must be", id="long"),
        (b'{"energy_kw": 20}', "energy_kw: unknown key; did you mean energy_kwh?"),
        (b'{"energy_kwh": 1, "energy_kwh": 2}', "energy_kwh: is given twice"),
        (b'{"energy_kwh": NaN}', "energy_kwh: must be a number from 0 to 1000, not nan"),
        (b'{"energy_kwh": -1}', "energy_kwh: must be a number"),
        (b'{"energy_kwh": true}', "energy_kwh: must be a number"),
        (b'{"energy_kwh": "20"}', "energy_kwh: must be a number"),
        (b'{"charge_now": "yes"}', "charge_now: must be true or false"),
        (b'{"departure": 7}', "departure: '7.0' is not a time"),
        (b'{"departure": 20270101}', "departure: "),
        (b'{"departure": "2026-01-16T07:00"}', "departure: '2026-01-16T07:00' has no UTC offset"),
        (b'{"departure": "2026-01-15T07:00Z"}', "departure: 2026-01-15T07:00Z is in the past"),
    ],
)
def test_bad_needs(payload, error):
    with pytest.raises(InputError) as caught:
        read_need(payload, NOW)
    assert str(caught.value).startswith(error)


def read_cap(payload, now):
    return parsing.read_cap(read_fields(payload), "mqtt", now)


def test_a_cap_has_a_default_source():
    assert read_cap(b'{"kw": 0, "until": %s}' % LATER, NOW) == CapSet("mqtt", 0, NOW + 3600)


@pytest.mark.parametrize(
    ("payload", "place"),
    [
        (b'{"kw": 5}', "until"),
        (b'{"until": %s}' % LATER, "kw"),
        (b'{"kw": Infinity, "until": %s}' % LATER, "kw"),
        (b'{"kw": 5, "until": %s, "source": ""}' % LATER, "source"),
        (b'{"kw": 5, "until": %s, "source": "\\ud800"}' % LATER, "source"),
    ],
)
def test_bad_caps(payload, place):
    with pytest.raises(InputError) as caught:
        read_cap(payload, NOW)
    assert caught.value.place == place


KEYS = [*needs.KEYS, "kw", "until", "source"]
VALUES = st.recursive(st.none() | st.booleans() | st.floats() | st.text(), st.lists, max_leaves=4)


@given(st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=3))
def test_any_object_is_read_or_refused_with_a_place(fields):
    for read, context in ((read_need, NOW), (read_cap, NOW)):
        try:
            assert isinstance(read(json.dumps(fields).encode(), context), Need | CapSet)
        except InputError as error:
            assert error.place in [*KEYS, "payload"]


@given(st.text(min_size=1), st.text(min_size=1))
def test_any_name_is_one_level_of_a_topic(site, charger):
    topic = Topics(site).connector(ConnectorId(charger, 2))
    assert topic.count("/") == 4
    assert not {"+", "#"} & set(topic)
    assert connector_of(f"{topic}/need/set") == (charger, 2)
