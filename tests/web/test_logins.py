import sqlite3

from controller.ledger import schema
from controller.model.times import DAY_S
from controller.people.store import audit
from controller.web.login_attempts import MOST_WRONG
from tests.support.live import TOKEN


async def status_of(client, route="/api/openapi.json"):
    return (await client.get(route)).status_code


async def test_a_link_sets_a_safe_cookie_and_can_be_replaced_or_revoked(house, capfd):
    await house.reload("[http]", '[http]\npublic_url = "https://garage.example"')
    first, second = [await house.ask("residents/link", resident="1A") for _ in range(2)]
    assert second["qr"].startswith("data:image/svg+xml")
    old, new = (each["url"].removeprefix("https://garage.example") for each in (first, second))
    await house.start()
    assert (await house.client().get(old)).headers["Location"] == "/login?why=link"
    answer = await house.client().get(new)
    assert (answer.status_code, answer.headers["Location"]) == (303, "/me")
    cookie, *flags = answer.headers["Set-Cookie"].split("; ")
    assert cookie.startswith("__Host-") and {"HttpOnly", "Secure", "SameSite=lax"} <= set(flags)
    assert "Strict-Transport-Security" in answer.headers
    phone = house.client(Cookie=cookie)
    assert (await phone.get("/")).headers["Location"] == "/me"
    stored = b"".join(f.read_bytes() for f in house.path.parent.glob("state/ledger.sqlite3*"))
    assert new[3:].encode() not in stored and new[3:] not in str(capfd.readouterr())
    await house.ask("residents/revoke", resident="1A")
    assert (await phone.get("/")).headers["Location"] == "/login"


async def test_a_login_outlasts_a_restart_and_ends_with_its_key_or_its_age(house):
    keys = [(await house.ask("staff", name=name, role="billing"))["key"] for name in "abc"]
    browsers = [await house.signed_in(key) for key in (*keys, TOKEN)]
    cookies = ["=".join(*browser.cookies.items()) for browser in browsers]
    await house.start()

    async def open_ones():
        return [
            await status_of(house.client(Cookie=cookie), "/api/bills") == 200 for cookie in cookies
        ]

    assert await open_ones() == [True] * 4
    assert await status_of(house.client(cookies[0].partition("=")[2])) == 401
    await house.ask("staff", name="a", role="admin")
    await house.ask("staff/remove", name="b")
    await house.reload(TOKEN, "another")
    assert await open_ones() == [False, False, True, False]
    await house.wait(31 * DAY_S)
    assert not any(await open_ones())


async def test_a_cookie_changes_nothing_without_its_own_csrf_token(house):
    browser, other = await house.signed_in(TOKEN), await house.signed_in(TOKEN)
    cookie = "=".join(*browser.cookies.items())
    for headers in ({}, {"X-CSRF-Token": b"\xf1"}, await house.csrf_of(other)):
        assert (await browser.post("/api/logout", headers=headers)).status_code == 403
    answer = await browser.post("/api/logout", headers=await house.csrf_of(browser))
    assert (answer.status_code, list(browser.cookies)) == (204, [])
    assert await status_of(house.client(Cookie=cookie), "/api/status") == 401
    assert await status_of(other, "/api/status") == 200


async def test_another_site_cannot_sign_a_browser_in(house):
    for header in (
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        answer = await house.client(**header).post("/login", data={"key": TOKEN})
        assert (answer.status_code, "Set-Cookie" in answer.headers) == (403, False)


async def test_a_browser_that_would_drop_the_cookie_is_told_where_to_sign_in(house):
    async def log_in(origin):
        browser = house.client(Origin=origin, Host=origin.partition("//")[2])
        return await browser.post("/login", data={"key": TOKEN})

    assert (await log_in("http://192.0.2.7:8080")).status_code == 303
    await house.reload("[http]", '[http]\npublic_url = "https://garage.example"')
    answer = await log_in("http://192.0.2.7:8080")
    assert (answer.status_code, "Set-Cookie" in answer.headers) == (403, False)
    assert "Signing in works only at https://garage.example." in answer.text
    for origin in ("https://garage.example", "http://localhost:8080", "http://127.0.0.1:8080"):
        assert (await log_in(origin)).status_code == 303


async def test_wrong_keys_stop_guessing_and_lock_nobody_else_out(house):
    key = (await house.ask("staff", name="a", role="admin"))["key"]
    browser = house.client()

    async def log_in(key, forwarded="192.0.2.1"):
        headers = {"X-Forwarded-For": forwarded}
        return (await browser.post("/login", data={"key": key}, headers=headers)).status_code

    assert {await log_in("outdated") for _ in range(MOST_WRONG + 1)} == {401}
    # The client wrote the first address, and the proxy the second.
    answers = [await log_in(f"guess{n}", f"198.51.100.{n}, 192.0.2.1") for n in range(MOST_WRONG)]
    assert answers[-3:] == [401, 429, 429]
    assert await log_in(TOKEN) == 429
    barred = await house.client(TOKEN, **{"X-Forwarded-For": "192.0.2.1"}).get("/api/status")
    assert (barred.status_code, "Retry-After" in barred.headers) == (401, True)
    assert [await log_in(key), await log_in(TOKEN, "192.0.2.2")] == [303, 303]
    await house.reload(TOKEN, "long-enough-not-to-be-guessed")
    assert await log_in("long-enough-not-to-be-guessed") == 303


async def test_only_a_listed_proxy_may_say_where_a_request_comes_from(house):
    await house.reload("[http]", "[http]\nproxies = []")
    for n in range(MOST_WRONG):
        answer = await house.client(**{"X-Forwarded-For": f"192.0.2.{n}"}).post(
            "/login", data={"key": n}
        )
    assert answer.status_code == 429


async def test_the_audit_log_says_who_changed_what(house):
    manager = house.client((await house.ask("staff", name="manager", role="admin"))["key"])
    await house.charger()
    await manager.post("/api/charger/set", json={"charger": "CP01", "key": "K", "value": "secret"})
    await manager.post("/api/charger/stop", json={"charger": "CP01"})  # Refused.
    await manager.post("/api/residents/give", json={"resident": "1A", "tag": "04A1B2C3D4E5"})
    await house.reload('id = "1A"', 'id = "1A"\nname = "First"')
    log = await house.get("audit")
    assert [(e["who"], e["action"], e["resident"], e["detail"]) for e in reversed(log)] == [
        ("admin_token", "POST /api/staff", None, "manager, admin"),
        ("manager", "POST /api/charger/set", None, "charger CP01, key K"),
        ("manager", "POST /api/residents/give", "1A", "tag ...D4E5"),
        ("site file", "resident edited", "1A", ""),
        ("site file", "reload", None, ""),
        ("admin_token", "POST /api/reload", None, ""),
    ]
    assert await house.get(f"audit?limit=2&before={log[0]['id']}") == log[1:3]
    assert (await house.admin.get("/api/audit?limit=x")).json()["detail"].startswith("limit: ")


def test_a_busy_role_pushes_only_its_own_entries_out(monkeypatch):
    monkeypatch.setattr(audit, "KEPT", 10)
    db = sqlite3.connect(":memory:")
    db.executescript(schema.MIGRATIONS[0])
    for role in ["admin"] + ["resident"] * (audit.PRUNE_EVERY - 1):
        audit.append(db, audit.AuditRecord(0, role, "", "", None, ""))
    assert [e.role for e in audit.newest(db, 99, None).values()] == ["resident"] * 10 + ["admin"]
    db.close()


async def test_an_ended_or_early_link_is_explained_in_the_visitors_language(house):
    await house.ask("residents", resident="9Z", language="es", since="2031-01-01")
    early = (await house.ask("residents/link", resident="9Z"))["url"].rpartition("/")[2]
    for token, asked in (("ended", "es"), (early, "en")):
        page = await house.client().get(
            f"/r/{token}",
            headers={"Accept-Language": asked, "Accept": "text/html"},
            follow_redirects=True,
        )
        assert '<html lang="es' in page.text and "Your own key" not in page.text
        assert page.text.index("<details>") < page.text.index("admin_token")
