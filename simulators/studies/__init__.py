"""Studies that help to plan a garage or a fleet. Each sub-package answers one question.

A study reads a scenario file (`scenario.py`), does its work, and returns a Result. Its `command.py`
is wrapped by `command_wrapper.py`, which prints the result as text or JSON and can write it as a
report page.
"""
