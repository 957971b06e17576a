"""Other names for what the modules below provide."""

# ruff: noqa: F401
from ._checks import listed
from ._columns import column, column_names, same_order
from ._crosstab import oriented_table
from ._labels import MISSING_WORDS, codes, is_missing, na_may_be_label
from ._yes_no import CODINGS, coding_of, indicator, looks_binary, plain_word
