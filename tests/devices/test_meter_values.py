"""From a payload to a reading: formats, signs, wiring and refusals."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.config.meters import FORMATS
from controller.devices.meters import json_formats
from controller.devices.meters.readings import ReadingConverter, meters_of
from controller.model.errors import InputError
from controller.model.events import PvRead
from controller.model.site.meters import MeterSection
from tests.support.meters import metered_site, rounded


def read(payload, circuit="main", **keys):
    meter = ReadingConverter(circuit, MeterSection(source="mqtt", topic="m", **keys), 0.23)
    text = payload if isinstance(payload, str) else json.dumps(payload)
    return meter.event(json_formats.read_values(text.encode(), meter))


def says(current_a=None, phase_power_kw=None, power_kw=None):
    return {"current_a": current_a, "phase_power_kw": phase_power_kw, "power_kw": power_kw}


@pytest.mark.parametrize(
    ("payload", "keys", "expected"),
    [
        ({"current_a": [1, -2.5, "0"], "hz": 50}, {}, (1, -2.5, 0, None)),
        (says([1, None, 3]), {}, (1, None, 3, None)),
        (says([30, 30, 10], [-6.9, 6.9, -2.2]), {}, (-30, 30, -10, -2.2)),
        # Mostly reactive, so a car would add to it.
        (says([30, 0, 0], [-0.2, 0, 0]), {}, (30, 0, 0, -0.2)),
        # With only a total, a phase exports only if the others cannot account for it.
        (says([30, 30, 30], power_kw=-20.7), {}, (-30, -30, -30, -20.7)),
        (says([30, 30, 30], power_kw=-6.9), {}, (30, 30, 30, -6.9)),
        (says([30, 2, 2], power_kw=-6), {}, (-30, 2, 2, -6)),
        (says([30, 30, None], power_kw=-20), {}, (30, 30, None, -20)),
        (says(phase_power_kw=[2.3, -4.6, None]), {}, (10, -20, None, None)),
        (says(power_kw=7), {}, (None, None, None, 7)),
        (says([1, 2, 3]), {"phases": ["L2", "L3", "L1"]}, (3, 1, 2, None)),
        (says(10, 2.3), {"phases": ["L3"]}, (None, None, 10, 2.3)),
        (says([10] * 3, [-2.3] * 3, -6.9), {"reversed": True}, (10, 10, 10, 6.9)),
        (says([10] * 3, [2.3, -2.3, 2.3], 2.3), {"reversed": ["L2"]}, (10, 10, 10, 6.9)),
        (says([10, -10, 10], power_kw=2.3), {"reversed": ["L2"]}, (10, 10, 10, None)),
        (says([10, 20, 30]), {"reversed": True}, (10, 20, 30, None)),
        (
            says([1, 2, 3], [-0.23, 0.46, 0.69]),
            {"phases": ["L2", "L3", "L1"], "reversed": ["L2"]},
            (3, 1, 2, 1.38),
        ),
        (
            {"a": {"31.7.0": {"ma": 1500}, "i": [7, 2500, 3500]}, "w": 1700},
            {
                "paths": {"current_a": ["a.31.7.0.ma", "a.i.1", "a.i[2]"], "power_kw": "w"},
                "current_scale": 0.001,
                "power_scale": 0.001,
            },
            (1.5, 2.5, 3.5, 1.7),
        ),
        (
            {"ENERGY": {"Power": [2300, -1150, 0], "Current": [10, 5, 0]}},
            {"format": "tasmota"},
            (10, -5, 0, 1.15),
        ),
        (
            {
                "electricity_currently_delivered": "0.000",
                "electricity_currently_returned": "1.150",
                "phase_power_current_l1": 5,
                "phase_power_current_l2": 10,
                "phase_power_current_l3": None,
                "phase_currently_delivered_l1": "1.150",
                "phase_currently_delivered_l2": "0.000",
                "phase_currently_returned_l1": "0.000",
                "phase_currently_returned_l2": "2.300",
            },
            {"format": "dsmr-reader"},
            (5, -10, None, -1.15),
        ),
    ],
)
def test_a_reading(payload, keys, expected):
    assert rounded(read(payload, **keys)) == expected


@pytest.mark.parametrize(
    ("payload", "keys", "expected"),
    [
        ({"power_kw": -3}, {}, 3),
        ({"power_kw": 9, "pv_kw": 3}, {}, 3),
        ({"current_a": [10, 10, None]}, {}, 4.6),
        ({"ENERGY": {"Power": 800, "Current": 3.5}}, {"format": "tasmota"}, 0.8),
    ],
)
def test_the_panels(payload, keys, expected):
    assert read(payload, circuit=None, **keys) == PvRead(pytest.approx(expected))


@pytest.mark.parametrize(
    ("payload", "keys", "expected"),
    [
        ('{"current_a": [1, 2]}', {}, "current_a: must be a list of three"),
        ('{"current_a": 7}', {}, "current_a: must be a list of three"),
        ('{"current_a": [1, 2, NaN]}', {}, "current_a: nan is not a possible"),
        ('{"current_a": [1, 2, "inf"]}', {}, "current_a: inf is not a possible"),
        ('{"current_a": [1, 2, 1e9]}', {}, "current_a: 1e+09 is not a possible"),
        ('{"current_a": [1, 2, true]}', {}, "current_a: must be a number, not True"),
        ('{"current_a": [null, null, null]}', {}, "holds no current and no power"),
        ('{"current_a": [5, 5, 5], "power_kw": 3450}', {}, "check power_scale"),
        ('{"amps": 1}', {}, "current_a: is missing; the payload's keys are ['amps']"),
        ('{"a": 1, "b": 1}', {"paths": {"current_a": ["a", "b", "c"]}}, "c: is missing"),
        ("12", {}, "must be a JSON object"),
    ],
)
def test_a_refusal_names_the_cause(payload, keys, expected):
    with pytest.raises(InputError) as caught:
        read(payload, **keys)
    assert expected in str(caught.value)


def test_without_a_neutral_a_kilowatt_takes_more_amperes(tmp_path):
    site = metered_site(tmp_path, more='network = "3x230"', main='source = "mqtt"\ntopic = "m"')
    (meter,) = meters_of(site, "mqtt")
    assert rounded(meter.event({"phase_power_kw": [2.3] * 3})) == (17.32, 17.32, 17.32, 6.9)


def test_the_site_file_takes_each_built_in_format_with_the_sources_that_carry_it():
    assert {"shelly-pro-3em", "tasmota", "dsmr-reader"} <= {*FORMATS["mqtt"]}
    assert {"sdm630", "em24", "sunspec"} <= {*FORMATS["modbus"]}
    assert "shelly-pro-3em" in FORMATS["http"] and "tasmota" not in FORMATS["http"]


@settings(derandomize=True)
@given(st.lists(st.floats(-200, 200), min_size=3, max_size=3), st.floats(0.9, 1.1), st.booleans())
def test_import_never_passes_for_export(true_a, voltage, by_phase):
    powers = [amps * 0.23 * voltage for amps in true_a]
    event = read(says([abs(amps) for amps in true_a], powers if by_phase else None, sum(powers)))
    assert all(told >= true - 1e-6 for told, true in zip(event.current_a, true_a, strict=True))


LEAVES = st.none() | st.booleans() | st.floats() | st.floats(-99, 99) | st.text(max_size=4)
VALUES = LEAVES | st.lists(LEAVES, min_size=2, max_size=4) | st.lists(st.lists(LEAVES, max_size=1))


@settings(derandomize=True)
@given(st.dictionaries(st.sampled_from([*says(), "pv_kw"]), VALUES, max_size=2))
def test_any_payload_is_refused_or_gives_finite_figures(fields):
    try:
        event = read(fields)
    except InputError:
        return
    assert all(math.isfinite(each or 0) for each in (*rounded(event), event.pv_kw))
