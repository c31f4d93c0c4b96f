import json
import re
from pathlib import Path

import pytest

from controller.config.loading import load_site
from controller.model.errors import InputError
from controller.model.times import parse_time
from controller.signals.parsing import read_cap, read_purchase
from controller.signals.purchase_file import read_purchase_file
from tests.support.live import write_site

NOW = parse_time("2030-01-15T12:00Z")
LATER = "2030-01-15T13:00Z"
GOOD = {"start": LATER, "step_minutes": 60, "bought_kw": [1, None, -2], "deviation_price": 0.1}


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"kw": 1, "from": LATER, "until": LATER}, "from: must be before until"),
        ({"kw": 1, "from": "13:00", "until": LATER}, "from: '13:00' is not a time"),
        ({"kw": 1, "withdraw": True}, "kw: cannot go with withdraw"),
        ({"withdraw": "yes"}, "withdraw: must be true or false"),
    ],
)
def test_bad_caps(fields, error):
    with pytest.raises(InputError, match=f"^{error}"):
        read_cap(fields, "http", NOW)


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"start": "2030-01-15T13:07Z"}, "start"),
        ({"start": "2030-01-15T13:00"}, "start"),
        ({"step_minutes": 20}, "step_minutes"),
        ({"step_minutes": [60]}, "step_minutes"),
        ({"bought_kw": []}, "bought_kw"),
        ({"bought_kw": [0] * 9601}, "bought_kw"),
        ({"bought_kw": [1, "2"]}, "bought_kw[1]"),
        ({"bought_kw": [float("nan")]}, "bought_kw[0]"),
        ({"bought_kw": [True]}, "bought_kw[0]"),
        ({"deviation_price": None}, "deviation_price"),
        ({"deviation_price": -1}, "deviation_price"),
        ({"covers": {}}, "covers"),
        ({"bought_kwh": [1]}, "bought_kwh"),
    ],
)
def test_a_bad_purchase_names_the_file_and_the_key(tmp_path, change, place):
    path = tmp_path / "bought.json"
    path.write_text(json.dumps(GOOD | change))
    with pytest.raises(InputError) as caught:
        read_purchase_file(path)
    assert caught.value.place == f"{path}: {place}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_purchase_file_as_editors_save_it(tmp_path, encoding):
    path = tmp_path / "bought.json"
    path.write_text(json.dumps(GOOD, indent=1), encoding, newline="\r\n")
    assert read_purchase_file(path) == read_purchase(GOOD, "file")


def test_a_bad_timetable_names_its_key(tmp_path):
    with pytest.raises(InputError, match=r"signals\.cap.*hours.*span of quarter-hours"):
        load_site(write_site(tmp_path, '[[signals.cap]]\nkw = 3\nhours = ["18:10-21"]'))


def test_the_manuals_examples_are_read(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/manager/signals.md").read_text(encoding="utf-8")
    (table,) = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    signals = load_site(write_site(tmp_path, table)).signals
    assert (signals.caps[0].kw, signals.purchase_file) == (15, tmp_path / "purchase.json")
    purchase = json.loads(re.search(r"```json\n(.*?)```", manual, re.DOTALL)[1])
    assert read_purchase(purchase, "file").bought_kw[0] == 22
