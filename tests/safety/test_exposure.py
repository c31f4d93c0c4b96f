from controller.model.fallback import Fallback
from controller.safety.exposure import Exposure, Step, constant


def test_a_lowered_car_counts_until_it_has_settled():
    exposure = Exposure(constant(16))
    exposure.add(1, constant(6))
    exposure.accept(1, now=100, settle_s=5)
    assert [exposure.at(at) for at in (100, 104.9, 105)] == [16, 16, 6]
    exposure.settle(6, now=101)
    assert exposure.at(101) == 6


def test_a_low_lease_that_is_about_to_end_does_not_hide_the_settling():
    exposure = Exposure(constant(11))
    exposure.add(1, Step(6, 103, Fallback.of(11)))
    exposure.accept(1, now=100, settle_s=5)
    assert exposure.at(101) == 11


def test_an_unanswered_raise_does_not_pass_for_having_settled():
    exposure = Exposure(constant(8))
    exposure.add(1, constant(0))
    exposure.accept(1, now=100, settle_s=5)
    exposure.add(2, constant(8))
    exposure.settle(8, now=101)
    exposure.refuse(2)
    assert exposure.at(102) == 8


def test_a_lost_reply_counts_both_schedules():
    exposure = Exposure(Step(0, 200, Fallback.of(6)))
    exposure.add(1, Step(16, 150, Fallback.of(6)))
    exposure.doubt(now=110)
    assert [exposure.at(at) for at in (120, 160)] == [16, 6]
