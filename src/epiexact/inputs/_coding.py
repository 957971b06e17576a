"""Other names for what the modules below provide."""

# ruff: noqa: F401
from ._checks import listed
from ._columns import column, column_names, same_order
from ._crosstab import oriented_table
from ._labels import codes
from ._words import CODINGS, MISSING_WORDS, coding_of, is_missing, na_may_be_label, plain_word
from ._yes_no import indicator, looks_binary
