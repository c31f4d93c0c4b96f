"""Questions that come before and around a garage. Each sub-package answers one."""
