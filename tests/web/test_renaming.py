"""What becomes of an e-mail address and a mandate when a resident's name changes."""

import pytest

from controller.model.names import are_one_person
from tests.web.test_payments import IBANS, JAN, january


@pytest.mark.parametrize(
    ("first", "second", "is_one"),
    [
        ("María García", "GARCIA NUÑEZ, Maria", True),
        ("M. García", "María García", True),
        ("María García", "Mario García", False),
        ("Ana Ruiz", "Bo Ruiz", False),
        ("Flat 1A", "Ana Ruiz", None),
        (None, "Ana Ruiz", None),
    ],
)
def test_which_names_are_one_person(first, second, is_one):
    assert are_one_person(first, second, "1A") is are_one_person(second, first, "1A") is is_one


async def test_details_rest_under_another_name_until_they_are_replaced_or_confirmed(house):
    async def amend(**fields):
        return await house.ask("residents", "PATCH", resident="1A", **fields)

    async def used():
        """Whether they would be debited, and whether they would be sent their statement."""
        left_out = (await house.get(f"bills/{JAN}/payments"))["next_file"]["left_out"]
        reasons = [each["reason"] for each in left_out if each["id"] == "1A"]
        assert reasons in ([], ["other_person"])
        mail = (await house.get(f"bills/{JAN}/mail"))["statements"]
        return not reasons, next(each["has_address"] for each in mail if each["id"] == "1A")

    await january(house)
    await amend(name="Ana Ruiz", email="ana@example.org", same_person=True)
    assert (await amend(name="Ana Ruiz Sol"))["warnings"] == []
    assert await used() == (True, True)

    await amend(name=None)
    entry = await amend(name="Bo Gil")
    assert (entry["email"], len(entry["warnings"])) == ("ana@example.org", 3)
    assert entry["unconfirmed"] == dict.fromkeys(("email", "iban", "mandate"), "Ana Ruiz")
    await house.start()
    assert await used() == (False, False)
    await amend(email="bo@example.org")
    await house.ask("bank-details", "PATCH", resident="1A", iban=IBANS["3C"])
    assert await used() == (False, True)
    await house.ask("bank-details", "PATCH", resident="1A", mandate_id="M-BO")
    assert await used() == (True, True)

    await house.start('id = "1A"', 'id = "1A"\nname = "Cy Paz"')
    assert await used() == (False, False)
    assert (await amend(same_person=True))["unconfirmed"] == {}
    assert await used() == (True, True)
