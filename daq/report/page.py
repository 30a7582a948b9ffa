"""The HTML page, and the files that go with it."""

import base64
import re
from collections import Counter
from collections.abc import Sequence
from importlib import resources

from daq.presentation.content import Block, Chapter, Facts, Listing, Plate, Table, Warnings
from daq.presentation.drawing import ONE_COLUMN
from daq.presentation.markup import MOST_ROWS, escaped, grid, prose

_MOST_WARNINGS_OPEN = 12
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PIXELS_PER_MM = 5.4
_SIMULATED = '<strong class="simulated">Simulated data.</strong> '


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
            links = []
            if several:
                body.append(f'<h2 class="chapter">{escaped(chapter.title)}</h2>')
                links.append(f"<b>{escaped(chapter.title)}</b>")
            for index, section in enumerate(chapter.sections):
                anchor, name = f"s{number}-{index}", escaped(section.title)
                links.append(f'<a href="#{anchor}">{name}</a>')
                body.append(f'<section id="{anchor}"><h{level}>{name}</h{level}>')
                body += [*map(self._block, section.blocks), "</section>"]
            contents.append(f"<p>{' '.join(links)}</p>")
        style = resources.files("daq.report").joinpath("page.css").read_text(encoding="utf-8")
        banner = f'<p class="banner"><b>SIMULATED DATA.</b> {escaped(simulated)}</p>'
        lines = [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{'SIMULATED: ' if simulated else ''}{escaped(title)}</title>",
            f"<style>\n{style}</style>\n</head>\n<body>\n<h1>{escaped(title)}</h1>",
            banner if simulated else "",
            f"<nav>{''.join(contents)}</nav>",
            *body,
            "</body>\n</html>\n",
        ]
        self.html = "\n".join(lines)

    def _file(self, name: str, suffix: str) -> str:
        stem = re.sub(r"[^a-z0-9]+", "-", f"{self._prefix}{name}".lower()).strip("-")
        self._names[stem + suffix] += 1
        count = self._names[stem + suffix]
        return f"{stem}_{count}{suffix}" if count > 1 else stem + suffix

    def _block(self, block: Block) -> str:
        match block:
            case Plate():
                return self._figure(block)
            case Table():
                return self._table(block)
            case Facts(pairs, title):
                items = "".join(f"<dt>{escaped(k)}</dt><dd>{escaped(v)}</dd>" for k, v in pairs)
                return (
                    _folded(escaped(title), f"<dl>{items}</dl>") if title else f"<dl>{items}</dl>"
                )
            case Listing(title, text):
                return _folded(escaped(title), f"<pre>{escaped(text)}</pre>")
            case Warnings(warnings):
                rows = [f"<li>{escaped(v)} <i>({escaped(k)})</i></li>" for k, v in warnings]
                first, rest = rows[:_MOST_WARNINGS_OPEN], rows[_MOST_WARNINGS_OPEN:]
                more = _folded(f"{len(rest)} more", f"<ul>{''.join(rest)}</ul>") if rest else ""
                return f'<div class="warnings"><ul>{"".join(first)}</ul>{more}</div>'
        return f"<p>{escaped(block)}</p>"

    def _figure(self, plate: Plate) -> str:
        self.figures[file := self._file(plate.name, ".svg")] = plate
        data = base64.b64encode(plate.svg.encode()).decode()
        return (
            f'<figure class="{"narrow" if plate.width_mm < ONE_COLUMN + 1 else "wide"}">'
            f'<img width="{plate.width_mm * _PIXELS_PER_MM:.0f}" '
            f'alt="{escaped(plate.caption.partition(". ")[0])}" '
            f'src="data:image/svg+xml;base64,{data}">\n'
            f"<figcaption><b>Figure {len(self.figures)}.</b> {_label(plate)}"
            f'{prose(plate.caption)} <a class="file" href="{file}">{file}</a>'
            "</figcaption></figure>"
        )

    def _table(self, table: Table) -> str:
        self.tables[file := self._file(table.name, ".csv")] = table
        caption = f"<b>Table {len(self.tables)}.</b> {_label(table)}{prose(table.caption)}"
        if len(table.rows) > MOST_ROWS:
            caption += f" These are the first {MOST_ROWS} of {len(table.rows)} rows in the file."
        caption += f' <a class="file" href="{file}">{file}</a>'
        if table.folded or len(table.rows) > 30:
            return _folded(caption, grid(table))
        return f'<p class="caption">{caption}</p>{grid(table)}'


def _label(block: Plate | Table) -> str:
    return _SIMULATED if block.simulated else ""


def _folded(summary: str, content: str) -> str:
    return f"<details><summary>{summary}</summary>{content}</details>"
