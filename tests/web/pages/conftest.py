from tests.support.browser import axe, chromium

__all__ = ["axe", "chromium"]
