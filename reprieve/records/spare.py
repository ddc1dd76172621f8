"""Columns with no role, such as a temperature or a site, which may explain why units differ."""

from contextlib import suppress

import numpy as np
import pandas as pd

from reprieve.records.notes import listed
from reprieve.records.values import is_missing, looks_like_dates, numbers

#: Before a spare column's heading, so that it cannot clash with a table's own columns.
SPARE = "+"
_STEADY = 0.9  # the share of its changes that go one way, in a counter or a second gauge


def spare_keys(table: pd.DataFrame) -> list[str]:
    """The table's spare columns."""
    return [key for key in table if key.startswith(SPARE)]


def typed(cells: pd.Series, decimal: str | None, separator: str | None) -> np.ndarray:
    """Numbers, if that is what all cells are, or else text. An empty cell is NaN."""
    codes, distinct = pd.factorize(cells)
    text = pd.Series(distinct, dtype="str")
    values = text.mask(is_missing(text)).astype(object)
    if not text.str.match(r"0\d").any():  # a code, as 007
        with suppress(ValueError):
            values = numbers({"value": text}, decimal, separator)["value"].values
    return values.to_numpy()[codes]


def covariates(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Each life's conditions: a number's mean, or a word that holds throughout."""
    lives, found, unused = table.groupby("life"), {}, []
    for key in spare_keys(table):
        name, cells = key.removeprefix(SPARE), table[key]
        if pd.api.types.is_float_dtype(cells):
            if not _moves_with_age(lives[key].diff()):
                # Rounding in a mean would part lives that share a value.
                first = lives[key].first()
                found[name] = (
                    first + (cells - table["life"].map(first)).groupby(table["life"]).mean()
                )
        elif (lives[key].nunique() <= 1).all() and not _are_dates(cells):
            found[name] = lives[key].first().astype("str")
        if name not in found:
            unused.append(name)
    if unused := [name for name in unused if name != "file"]:
        notes.append(f"Spare columns that are no lasting condition are unused: {listed(unused)}.")
    return pd.DataFrame(found, lives.size().index)


def _moves_with_age(changes: pd.Series) -> bool:
    signs = np.sign(changes.dropna())
    return len(signs) > 1 and max((signs > 0).mean(), (signs < 0).mean()) >= _STEADY


def _are_dates(cells: pd.Series) -> bool:
    return bool(looks_like_dates(cells.dropna().head(200).astype("str")).mean() > 0.5)
