"""Changes the site file, which stays the one source of truth.

A patch is merged with the file's data as a page sees it (`masking.py`), held to what a page may do
(`page_rules.py`), written into the file's own text (`toml_layout.py`), and checked as at a start.
The result is a draft (`drafts.py`), which `site_file.py` can put in the file's place.
"""

from pathlib import Path

from controller.config.editing.drafts import patched
from controller.config.editing.site_file import Version
from controller.model.site import Site


def draft_site(path: Path, patch: object) -> Site:
    """The site as it would be after a JSON merge patch. Raises InputError, and writes nothing."""
    return patched(Version.read(path), patch).site
