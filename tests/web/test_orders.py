from controller.web.chargers import ORDERS
from tests.support.live import write_site
from tests.support.operated import api, daemon_of

EXTRA = """
[[resident]]
id = "tagless"
[[charger]]
id = "twin/1"
circuit = "main"
connectors = 2
password = "twin-password"
"""
BAD = [
    ("reset", b"", "body: Invalid JSON"),
    ("reset", b"[" * 5000, "body: Invalid JSON"),
    ("reset", b'{"charger": "\xff"}', "body: Invalid JSON"),
    ("reset", b"{}", "charger: Field required"),
    ("reset", b'{"charger": "CP01", "hard": "no"}', "hard: "),
    ("reset", b'{"charger": "CP01", "hrad": true}', "the fields are charger, hard"),
    ("reset", b'{"charger": "CP1"}', 'did you mean "CP01"'),
    ("unlock", b'{"charger": "twin/1"}', "has 2 connectors"),
    ("unlock", b'{"charger": "twin/1", "connector": 0}', "no connector 0"),
    ("availability", b'{"charger": "CP01", "connector": 2, "available": true}', "no connector 2"),
    ("stop", b'{"charger": "CP01"}', "no session"),
    ("start", b'{"charger": "CP01", "resident": "9Z"}', 'resident "9Z"'),
    ("start", b'{"charger": "CP01", "resident": "tagless"}', "has no tag"),
    ("test", b'{"charger": "CP01"}', "not connected"),
]


async def test_each_refusal_has_its_status_and_its_cause(tmp_path):
    async with daemon_of(write_site(tmp_path, EXTRA)) as daemon, api(daemon.http_port) as client:
        for name, body, words in BAD:
            answer = await client.post(f"/charger/{name}", content=body)
            assert (answer.status_code, words in answer.json()["detail"]) == (400, True), (
                answer.text
            )
        assert (await client.post("/charger/set", content=b" " * 20_000)).status_code == 413
        assert (await client.post("/charger/dance", json={})).status_code == 404
        answer = await client.post("/charger/unlock", json={"charger": "twin/1", "connector": 2})
        assert (answer.status_code, answer.json()["verdict"]) == (503, "offline")


async def test_nothing_is_done_without_the_token(tmp_path):
    async with daemon_of(write_site(tmp_path)) as daemon, api(daemon.http_port, "no") as client:
        for route in ["reload", "charger/test", *(f"charger/{name}" for name in ORDERS)]:
            assert (await client.post(route, json={"charger": "CP01"})).status_code == 401
