from controller.chargers.ocpp.messages.tokens import Token
from controller.chargers.ocpp.station.spelling import Spelling

CARDS = (("04a1b2c3", True), ("04D4E5F6", False), ("Ab12", True), ("garage-key", True))


def test_lists_that_are_shared_keep_each_readers_own_spelling():
    mixed, upper = Spelling(), Spelling()
    mixed.learn(Token("04A1b2C3", "KeyCode"))
    mixed.learn(Token("GARAGE-key"))
    upper.learn(Token("FFFFFFFF", "KeyCode"))
    assert mixed.of_all(CARDS) == [
        Token("04A1b2C3", "KeyCode"),
        Token("04D4E5F6", "KeyCode", is_welcome=False),
        Token("Ab12"),
        Token("GARAGE-key"),
    ]
    assert [each.text for each in upper.of_all(CARDS)] == [
        *("04A1B2C3", "04D4E5F6", "AB12", "garage-key")
    ]
    assert Spelling().of_all(CARDS) == [Token(tag, "", is_welcome) for tag, is_welcome in CARDS]
