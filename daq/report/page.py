"""The HTML page, and the files that go with it."""

import base64
import html
import re
from collections import Counter
from collections.abc import Sequence
from importlib import resources

from daq.presentation.content import (
    Block,
    Cell,
    Chapter,
    Facts,
    Listing,
    Plate,
    Table,
    Value,
    Warnings,
)
from daq.presentation.drawing import ON_THE_LINE, ONE_COLUMN, RAISED
from daq.presentation.formatting import printable, shown

_MOST_ROWS = 300
_MOST_WARNINGS_OPEN = 12
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PIXELS_PER_MM = 5.4
_SIMULATED = '<strong class="simulated">Simulated data.</strong> '


def _text(text: str) -> str:
    return html.escape(printable(text))


def _prose(text: str) -> str:
    """With real superscripts, and no break within a unit."""
    escaped = re.sub(" (?=%|[a-zµ]+⁻)", "\xa0", _text(text))
    return re.sub(
        f"[{RAISED}]+", lambda run: f"<sup>{run[0].translate(ON_THE_LINE)}</sup>", escaped
    )


class Page:
    """`html` needs no other file. `figures` and `tables` are by the name of their file."""

    def __init__(self, title: str, chapters: Sequence[Chapter], simulated: str) -> None:
        """`simulated` says which of the data are, if any."""
        self.figures: dict[str, Plate] = {}
        self.tables: dict[str, Table] = {}
        self._names: Counter[str] = Counter()
        several = len(chapters) > 1
        body, contents = [], []
        for number, chapter in enumerate(chapters):
            self._prefix, level = chapter.prefix, 3 if several else 2
            body += [f'<h2 class="chapter">{_text(chapter.title)}</h2>'] * several
            links = [f"<b>{_text(chapter.title)}</b>"] * several
            for index, section in enumerate(chapter.sections):
                anchor, name = f"s{number}-{index}", _text(section.title)
                links.append(f'<a href="#{anchor}">{name}</a>')
                body.append(f'<section id="{anchor}"><h{level}>{name}</h{level}>')
                body += [*map(self._block, section.blocks), "</section>"]
            contents.append(f"<p>{' '.join(links)}</p>")
        style = resources.files("daq.report").joinpath("page.css").read_text(encoding="utf-8")
        lines = [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{'SIMULATED: ' * bool(simulated)}{_text(title)}</title>",
            f"<style>\n{style}</style>\n</head>\n<body>\n<h1>{_text(title)}</h1>",
            f'<p class="banner"><b>SIMULATED DATA.</b> {_text(simulated)}</p>' * bool(simulated),
            f"<nav>{''.join(contents)}</nav>",
            *body,
            "</body>\n</html>\n",
        ]
        self.html = "\n".join(lines)

    def _file(self, name: str, suffix: str) -> str:
        stem = re.sub(r"[^a-z0-9]+", "-", f"{self._prefix}{name}".lower()).strip("-")
        self._names[stem + suffix] += 1
        count = self._names[stem + suffix]
        return stem + f"_{count}" * (count > 1) + suffix

    def _block(self, block: Block) -> str:
        match block:
            case Plate():
                return self._figure(block)
            case Table():
                return self._table(block)
            case Facts(pairs, title):
                items = "".join(f"<dt>{_text(k)}</dt><dd>{_text(v)}</dd>" for k, v in pairs)
                return _folded(_text(title), f"<dl>{items}</dl>") if title else f"<dl>{items}</dl>"
            case Listing(title, text):
                return _folded(_text(title), f"<pre>{_text(text)}</pre>")
            case Warnings(warnings):
                rows = [f"<li><b>{_text(k)}.</b> {_text(v)}</li>" for k, v in warnings]
                first, rest = rows[:_MOST_WARNINGS_OPEN], rows[_MOST_WARNINGS_OPEN:]
                more = _folded(f"{len(rest)} more", f"<ul>{''.join(rest)}</ul>") * bool(rest)
                return f'<div class="warnings"><ul>{"".join(first)}</ul>{more}</div>'
        return f"<p>{_text(block)}</p>"

    def _figure(self, plate: Plate) -> str:
        self.figures[file := self._file(plate.name, ".svg")] = plate
        data = base64.b64encode(plate.svg.encode()).decode()
        return (
            f'<figure class="{"narrow" if plate.width_mm < ONE_COLUMN + 1 else "wide"}">'
            f'<img width="{plate.width_mm * _PIXELS_PER_MM:.0f}" '
            f'alt="{_text(plate.caption.partition(". ")[0])}" '
            f'src="data:image/svg+xml;base64,{data}">\n'
            f"<figcaption><b>Figure {len(self.figures)}.</b> {_SIMULATED * plate.simulated}"
            f'{_prose(plate.caption)} <a class="file" href="{file}">{file}</a>'
            "</figcaption></figure>"
        )

    def _table(self, whole: Table) -> str:
        self.tables[file := self._file(whole.name, ".csv")] = whole
        table = whole.without_empty_columns()
        kinds = [_kind([row[i] for row in table.rows]) for i in range(len(table.header))]

        def line(tag: str, cells: Sequence[Cell]) -> str:
            pairs = zip(kinds, cells, strict=True)
            row = "".join(f"<{tag} class={k}>{_prose(shown(c))}</{tag}>" for k, c in pairs)
            return f"<tr>{row}</tr>"

        caption = f"<b>Table {len(self.tables)}.</b> {_SIMULATED * table.simulated}"
        caption += _prose(table.caption)
        if len(table.rows) > _MOST_ROWS:
            caption += f" These are the first {_MOST_ROWS} of {len(table.rows)} rows in the file."
        caption += f' <a class="file" href="{file}">{file}</a>'
        rows = "\n".join(line("td", row) for row in table.rows[:_MOST_ROWS])
        grid = (
            f'<div class="table"><table><thead>{line("th", table.header)}</thead>\n'
            f"<tbody>{rows}</tbody></table></div>"
        )
        if table.folded or len(table.rows) > 30:
            return _folded(caption, grid)
        return f'<p class="caption">{caption}</p>{grid}'


def _kind(column: list[Cell]) -> str:
    """The class of a column's cells."""
    if any(isinstance(cell, int | float | Value) for cell in column):
        return "number"
    return "prose" if any(len(str(cell)) > 26 for cell in column) else "name"


def _folded(summary: str, content: str) -> str:
    return f"<details><summary>{summary}</summary>{content}</details>"
