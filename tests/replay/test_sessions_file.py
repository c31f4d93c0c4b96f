from datetime import UTC

import pytest

from controller.model.errors import InputError
from simulators.replay.sessions_file import Record, understand_sessions

TEXT = """\
session,resident,charger,arrival,departure,energy_kwh
b,1A,007,1970-01-01T02:00:00Z,1970-01-01T03:00:00Z,7.5
a,,CP01,1970-01-01T01:00:00Z,1970-01-01T04:00:00Z,0
"""


def read(tmp_path, text):
    (tmp_path / "sessions.csv").write_text(text)
    return understand_sessions(tmp_path / "sessions.csv", UTC).records


def test_sessions_come_in_order_of_arrival_with_their_lines(tmp_path):
    assert read(tmp_path, TEXT) == [
        Record(3, "a", "", "CP01", 3600, 14400, 0),
        Record(2, "b", "1A", "007", 7200, 10800, 7.5),
    ]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (",energy_kwh", "", "line 1: the header lacks energy_kwh"),
        ("energy_kwh", "enrgy_kwh", 'did you mean "energy_kwh"?'),
        ("7.5", "", "line 2, column energy_kwh: has no value"),
        ("7.5", "-1", "line 2, column energy_kwh: must be 0 or more"),
        ("T03", "T02", "line 2, column departure: must be after the arrival"),
        ("a,,", "b,,", 'line 3, column session: "b" is also on line 2'),
    ],
)
def test_a_bad_row_is_named(tmp_path, old, new, expected):
    with pytest.raises(InputError) as caught:
        read(tmp_path, TEXT.replace(old, new))
    assert expected in str(caught.value)
