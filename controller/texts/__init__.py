"""What people read, in their language.

English is written in the code, the templates and the scripts. Each other language is one gettext
catalogue in `catalogues/`, which `make texts` keeps up to date. Numbers and dates come from Babel.
"""

from controller.texts.formatting import day, moment, money, month, number, time_of_day, weekday
from controller.texts.locales import language_names, languages, preferred_language
from controller.texts.text import N_, NP_, Text
from controller.texts.translation import Translator, translator

__all__ = [
    "NP_",
    "N_",
    "Text",
    "Translator",
    "day",
    "language_names",
    "languages",
    "moment",
    "money",
    "month",
    "number",
    "preferred_language",
    "time_of_day",
    "translator",
    "weekday",
]
