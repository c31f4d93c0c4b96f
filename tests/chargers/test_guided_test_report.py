import pytest

from controller.chargers.guided_test_report import Step, findings

LEVELS = (16, 6, 0, 6, 16)
AS_LISTED = ("L1", "L2", "L3")


def steps(loads, building=((5, 7, 3),) * 5, sign=1):
    """`loads` is the index of the site phase on each terminal that the car uses."""
    return [
        Step(
            amps,
            amps,
            amps,
            2.0,
            tuple(amps if n < len(loads) else 0 for n in range(3)),
            tuple(other + sign * amps * (n in loads) for n, other in enumerate(others)),
        )
        for amps, others in zip(LEVELS, building, strict=True)
    ]


def found(result):
    return [each["found"] for each in result["terminals"]]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_one_phase_car_shows_the_first_terminal(sign):
    result = findings(steps([0], sign=sign), AS_LISTED, "main", "main")
    assert (result["ok"], result["phases_ok"], result["delay_s"]) == (True, True, 2.0)
    assert found(result) == ["L1", None, None]


def test_a_wrong_rotation_is_named_with_its_correction():
    result = findings(steps([2]), AS_LISTED, "main", "main")
    assert (result["ok"], result["obeys"], result["phases_ok"]) == (False, True, False)
    assert 'Write phases = ["L3", "L1", "L2"]' in result["advice"][1]


def test_a_three_phase_car_proves_no_order():
    result = findings(steps([1, 2, 0]), AS_LISTED, "main", "main")
    assert (result["phases_ok"], found(result)) == (None, [None] * 3)
    assert "one-phase car" in result["advice"][1]


def test_an_oven_that_comes_on_does_not_mislead():
    building = [(5, 7, 3), *[(5, 17, 3)] * 4]
    assert found(findings(steps([0], building), AS_LISTED, "main", "main"))[0] == "L1"


def test_one_coincidence_is_no_finding():
    building = [(5, 17, 3), *[(5, 7, 3)] * 4]
    result = findings(steps([0], building, sign=0), AS_LISTED, "main", "main")
    assert result["phases_ok"] is None
    assert "did not follow" in result["advice"][1]


def test_without_a_meter_it_says_what_to_clamp():
    result = findings([Step(16, 16, 16, 1), Step(6, 6, 6, 4)], ("L2",), None, "level-1")
    assert (result["ok"], result["phases_ok"], result["delay_s"]) == (True, None, 4)
    assert all(part in result["advice"][1] for part in ("clamp", "level-1", "L2"))


@pytest.mark.parametrize(
    ("last", "obeys", "words"),
    [
        (Step(6, 6, 16), False, "drew 16 A"),
        (Step(6, 16), False, "did not accept"),
        (Step(6, 6, 5, 1), None, "too little"),
    ],
)
def test_only_a_followed_decrease_proves_obedience(last, obeys, words):
    result = findings([Step(16, 16, 5), last], AS_LISTED, None, "main")
    assert (result["ok"], result["obeys"]) == (False, obeys)
    assert words in result["advice"][0]
