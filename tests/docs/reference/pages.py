"""The pages of the manual that are generated from the code."""

from pathlib import Path

from tests.docs.reference.alarms import alarms_page
from tests.docs.reference.commands import commands_page
from tests.docs.reference.compatibility import compatibility_page
from tests.docs.reference.routes import routes_page
from tests.docs.reference.site_keys import site_keys_page

FOLDER = Path(__file__).parents[3] / "docs" / "reference"
PAGES = {
    "site-keys.md": site_keys_page,
    "commands.md": commands_page,
    "routes.md": routes_page,
    "alarms.md": alarms_page,
    "compatibility.md": compatibility_page,
}
