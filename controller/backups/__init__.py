"""Backups as the pages offer them: listing, making, downloading, uploading and restoring.

`ledger` makes and restores the copies. This package packs one with the settings for a download, and
has the daemon stop and start again around a restore.
"""
