"""Residents and staff: who they are, how they sign in, and what they want.

The register (`registry.py`) records who held which tag and parking space when. The site file only
seeds it, and the site in force is the file with today's residents put in. `accounts.py` adds links,
staff keys, logins and the audit log. `needs.py` and `preferences.py` take what a resident asks for,
store it, and then tell the engine. `resident_service.py` offers each resident the part of all this
that is their own. `store/` holds the SQL.
"""
