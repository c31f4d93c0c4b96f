"""Reads other makers' exports, whose headers are not ours.

`reading.py` settles each column in this order: by the user's options, by a known layout, by the
common names in `tables/headers.py`, and last by content. Only what the earlier steps leave open is
passed on, so a new word or layout never changes how a plain table is read.

Two files are data, and are where support for a new export goes. `known.py` has the layouts that
content cannot settle, and `words.py` the words of each language. `content.py` tells what a column
holds, and `times.py` and `quantities.py` choose among the columns. Before that, `days.py` and
`registers.py` rearrange a table that has a row for each day, or for each register. Where two
columns fit equally well, neither is chosen, and `hints.py` offers the plausible readings.
"""
