"""`make reference`: write the manual's generated pages."""

from tests.docs.reference.pages import FOLDER, PAGES

for name, make in PAGES.items():
    (FOLDER / name).write_text(make(), encoding="utf-8")
