"""Results as small tables in notebooks and terminals."""

import html
from collections.abc import Mapping, Sequence

_LONGEST_CELL = 600  # characters
_STYLE = "text-align:left; padding-right:1em"


def html_table(rows: Sequence[Sequence[object]], header: Sequence[str] = ()) -> str:
    def line(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f'<{tag} style="{_STYLE}">{html.escape(_cell(c))}</{tag}>' for c in cells) + "</tr>"

    return f"<table>{line(header, 'th') if header else ''}{''.join(line(row, 'td') for row in rows)}</table>"


def text_table(rows: Sequence[Sequence[object]], header: Sequence[str] = ()) -> str:
    cells = [[printable(_cell(c)) for c in row] for row in ([header] if header else []) + list(rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def printable(text: str) -> str:
    """Control characters in a user's names must not reach a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _cell(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


class Tabular:
    """Shows the attributes named in `_shown`."""

    _shown: tuple[str, ...] = ()

    def _rows(self) -> list[tuple[str, object]]:
        return [(name, getattr(self, name)) for name in self._shown]

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({', '.join(f'{name}={_shortened(repr(value))}' for name, value in self._rows())})"
        )

    def _repr_html_(self) -> str:
        return html_table([(name, _shortened(_listed(value))) for name, value in self._rows()])


def _listed(value: object) -> str:
    """A collection without Python's brackets and quotes."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_cell(item)}" for key, item in value.items())
    return "; ".join(map(_cell, value)) if isinstance(value, tuple) else _cell(value)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]} ..."
