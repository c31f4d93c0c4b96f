"""Every route of the app, tried by everyone. A new route fails until it is listed here."""

import re

from fastapi.routing import iter_route_contexts

from controller.web.chargers import ORDERS
from tests.support.catalogues import script_labels
from tests.support.live import TAG, TOKEN

POLICIES = {
    "anyone": """
        GET /, GET /healthz, HEAD /healthz, GET /login, GET /r/{token}, GET /static/{name},
        GET /r/ask/{token}, POST /answer, GET /r/app/{token}, GET /me/app.webmanifest
    """,
    "by its form": "POST /login",
    "metrics": "GET /metrics",
    "admin": """
        GET /api/status, GET /api/sessions, POST /api/reload, GET /api/knocks,
        POST /api/charger/test, POST /api/need, GET /api/preferences, PATCH /api/preferences,
        GET /api/residents, POST /api/residents, PATCH /api/residents, POST /api/residents/give,
        POST /api/residents/take-back, POST /api/residents/move-out, POST /api/residents/erase,
        POST /api/sessions/give, POST /api/sessions/void, POST /api/sessions/undo,
        POST /api/residents/link, POST /api/residents/revoke, GET /api/swipes,
        POST /api/residents/import,
        POST /api/limit, POST /api/purchase, GET /api/signals, GET /api/flexibility,
        GET /api/staff, POST /api/staff, POST /api/staff/remove, GET /api/audit,
        GET /api/overview, GET /api/plan, GET /api/history/power, GET /api/history/energy,
        GET /api/history/sessions, GET /api/saving, POST /api/adopt, POST /api/notify/test,
        POST /api/charger/remove, POST /api/mail/test, GET /api/clock, POST /api/clock,
        GET /api/backups, POST /api/backups, GET /api/backups/download, POST /api/backups/upload,
        POST /api/backups/restore, GET /api/site/trials/serial-ports, GET /api/site/trials/disks,
        POST /api/site/trials/meter, POST /api/site/trials/prices, POST /api/site/trials/pv,
        POST /api/site/trials/check, POST /api/site/trials/backup, POST /api/site/trials/mqtt,
        GET /api/charger/about, GET /api/charger/report, GET /api/adopt/warnings,
        GET /api/site, PATCH /api/site, GET /api/site/schema, GET /api/site/changes,
        POST /api/site/changes/{id}/undo, POST /api/restart,
        GET /api/setup, PATCH /api/setup
    """
    + "".join(f", POST /api/charger/{name}" for name in ORDERS),
    "admin billing": """
        GET /manage, GET /api/openapi.json, POST /api/logout, GET /bills/{month}, GET /api/bills,
        GET /api/bills/{month}, POST /api/bills/{month}/close, POST /api/bills/{month}/invoice,
        GET /api/bills/{month}/invoices, GET /api/bills/{month}/invoice/preview,
        GET /api/bills/{month}/unassigned, GET /api/bills/{month}/closing,
        GET /api/bills/{month}/payments, POST /api/bills/{month}/payments,
        POST /api/bills/{month}/collect, GET /api/debit-file, POST /api/debit-file,
        GET /api/bills/{month}/mail, POST /api/bills/{month}/mail, GET /api/bills/{month}/pdf,
        POST /api/bills/{month}/mail/dismiss, GET /api/report, GET /api/report/choices,
        GET /api/bank-details, PATCH /api/bank-details, GET /api/balances
    """,
    "resident guest": """
        GET /me, GET /api/me, POST /api/me/start, POST /api/me/sessions/{session}/stop,
        PATCH /api/me/sessions/{session}/need, DELETE /api/me/sessions/{session}/need
    """,
    "resident": """
        GET /me/guests, GET /me/routine, GET /me/history, GET /me/statements/{month},
        PATCH /api/me, PATCH /api/me/preferences, GET /api/me/sessions,
        GET /api/me/guests, POST /api/me/guests, POST /api/me/guests/end, GET /api/me/export,
        GET /me/report, GET /api/me/report, GET /api/me/statements/{month}/pdf,
        GET /me/messages, GET /api/me/messages, PATCH /api/me/messages, POST /api/me/messages/push,
        POST /api/me/messages/email, POST /api/me/messages/code, POST /api/me/messages/test,
        POST /api/me/messages/end,
        GET /api/me/saving, GET /api/me/statements, POST /api/me/logout
    """,
}
ROUTES = {
    tuple(route.split()): policy
    for policy, routes in POLICIES.items()
    for route in routes.split(",")
}
SCRAPER = "the-scrapers-own-token"
METRICS = f'[monitoring]\nmetrics_token = "{SCRAPER}"\n[guard]'


def url_of(path, session=999):
    return path.format(token="none", name="api.js", month="2030-01", session=session, id=1)


async def link_of(house, resident):
    return (await house.ask("residents/link", resident=resident))["url"].rpartition("/")[2]


async def visitors(house):
    """Their headers, by role and by how they show it. The role is None for who has none."""
    await house.ask("residents", resident="gone")
    keys = {"resident": await link_of(house, "1A"), None: await link_of(house, "gone")}
    invitation = {"name": "Leo", "until": "2030-01-17"}
    invited = await house.client(keys["resident"]).post("/api/me/guests", json=invitation)
    keys["guest"] = invited.json()["url"].rpartition("/")[2]
    for role in ("admin", "billing"):
        keys[role] = (await house.ask("staff", name=role, role=role))["key"]
    found = {(None, "nothing"): {}, ("metrics", "bearer"): {"Authorization": f"Bearer {SCRAPER}"}}
    found["admin", "token"] = {"Authorization": f"Bearer {TOKEN}"}
    for role, key in keys.items():
        browser = await house.signed_in(key)
        cookie = {"Cookie": "=".join(*browser.cookies.items())}
        found[role, "bearer"] = {"Authorization": f"Bearer {key}"}
        found[role, "bare cookie"] = cookie
        found[role, "cookie"] = cookie | await house.csrf_of(browser)
    await house.ask("residents/move-out", resident="gone")
    return found


def refusal(policy, method, role, way):
    if policy == "anyone":
        return None
    if policy == "by its form":  # And these requests bring no key in one.
        return 401
    if role not in policy.split():
        return 401 if role in (None, "metrics") or policy == "metrics" else 403
    return 403 if way == "bare cookie" and method != "GET" else None


async def test_every_route_as_every_role(house):
    await house.start("[guard]", METRICS)
    served = iter_route_contexts(house.daemon.app.routes)
    assert {(method, each.path_format) for each in served for method in each.methods} == set(ROUTES)
    client, everyone, faults = house.client(), await visitors(house), []
    for method, path in sorted(ROUTES, key=lambda route: route[1] == "/api/logout"):
        for (role, way), headers in everyone.items():
            status = (await client.request(method, url_of(path), headers=headers)).status_code
            client.cookies.clear()  # The installed app's start renews its cookie.
            refused = status if status in (401, 403) or status >= 500 else None
            if refused != refusal(ROUTES[method, path], method, role, way):
                faults.append(f"{method} {path} as {role} by {way}: {status}")
    assert faults == []


async def test_a_resident_neither_sees_nor_changes_anothers(house):
    await house.ask("residents", resident="neighbour", name="Next Door", tags=["THEIRS"])
    await house.ask("residents/give", resident="neighbour", space="CP01")
    await house.charge(TAG)
    await house.charge("THEIRS")
    await house.plug_in("THEIRS")
    charger, client = await house.charger(), house.client(await link_of(house, "1A"))
    state = [await house.get(route) for route in ("sessions", "preferences?resident=neighbour")]
    query = {"resident": "neighbour", "me": "neighbour", "priced": "true"}
    bodies = {"start": {"charger": "CP01"}, "me": {"language": "es"}}
    bodies["messages"] = {"kinds": []}
    bodies["guests"] = {"name": "Leo", "until": "2030-01-17"}
    for (method, path), policy in ROUTES.items():
        if "resident" in policy:
            body = bodies.get(path.rpartition("/")[2], {"aim": "asap"})
            answer = await client.request(method, url_of(path, 3), params=query, json=body)
            assert not re.search("neighbour|Next Door|THEIRS", answer.text, re.I), path
            is_theirs = (
                "{session}" in path or path.endswith(("/start", "/end")) or "messages/" in path
            )
            assert answer.is_client_error if is_theirs else answer.is_success, path
    assert [each["id"] for each in (await client.get("/api/me/sessions")).json()] == [1]
    assert state == [
        await house.get(route) for route in ("sessions", "preferences?resident=neighbour")
    ]
    assert house.daemon.status()["chargers"][0]["connectors"][0]["session"]["aim"] == "cost"
    assert charger.told("RemoteStartTransaction", "RemoteStopTransaction") == []


async def test_a_browser_is_led_to_the_login_and_the_description_is_whole(house):
    browser = house.client(Accept="text/html")
    for path in ("/", "/me", "/manage", "/bills/2030-01"):
        assert (await browser.get(path)).headers["Location"] == "/login"
    assert (await browser.get("/api/status")).status_code == 401
    assert "Clave de acceso" in (await browser.get("/login?lang=es")).text
    answer = await house.admin.get("/api/openapi.json")
    document = answer.json()
    described = {(m.upper(), path) for path, each in document["paths"].items() for m in each}
    assert described >= {route for route in ROUTES if route[1].startswith("/api/")}
    known = {f"#/components/schemas/{name}" for name in document["components"]["schemas"]}
    assert set(re.findall(r'"\$ref":"([^"]+)"', answer.text)) <= known


def test_the_audit_log_has_words_for_every_change():
    changes = {
        f"{method} {path.format(month='MONTH', session='N', id='N')}"
        for method, path in ROUTES
        # A trial changes nothing, and is not in the log.
        if method not in ("GET", "HEAD") and not path.startswith("/api/site/trials/")
    }
    assert changes - script_labels("AUDIT_ACTIONS") == set()
