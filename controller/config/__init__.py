"""Reads the site file and checks it. The types that it produces are in `model/site/`.

`loading.py` is the entry point. Pydantic checks each key alone, and the other files here check keys
against each other, one subject each. Those checks read the raw TOML tables and skip values of the
wrong type, so that all of a file's errors can be reported at once, each with its line. `review.py`
then says what a valid site means in practice, for `fairamp check`.
"""
