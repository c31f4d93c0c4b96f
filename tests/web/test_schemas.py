"""Every route describes its reply. The other tests' clients hold each reply to that."""

import httpx

from controller.chargers.guided_test_report import Step, findings
from controller.web import garage_shapes as shapes
from tests.support.schemas import ReplySchemas


async def test_every_route_has_a_response_schema(house):
    undescribed = []
    for path, operations in (await house.get("openapi.json"))["paths"].items():
        for method, operation in operations.items():
            content = operation["responses"].get("200", {}).get("content", {})
            is_described = content and all(each.get("schema") for each in content.values())
            if not is_described and "204" not in operation["responses"]:
                undescribed.append(f"{method} {path}")
    assert undescribed == []


async def test_a_field_that_its_schema_lacks_is_noticed(house):
    schemas, status = ReplySchemas(await house.get("openapi.json")), await house.get("status")
    status["circuits"][0]["colour"] = "red"
    reply = httpx.Response(200, json=status, request=httpx.Request("GET", "/api/status"))
    [misfit] = schemas.misfits(reply)
    assert "circuits[0]" in misfit and "colour" in misfit


def test_a_charger_tests_findings_have_the_fields_of_their_schemas():
    result = findings([Step(16, 16, 15.5, 2.0)], ("L1", "L2", "L3"), None, "main")
    assert set(result["terminals"][0]) == set(shapes.TestedTerminal.model_fields)
    assert set(result["steps"][0]) == set(shapes.TestedStep.model_fields)
