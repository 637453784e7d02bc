"""The race's results as a Markdown table and an SVG chart."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass
class Row:
    workload: str
    size: int
    seconds: float  # recmill's
    peer: str
    ratio: float
    sets_goal: bool


def table(rows: list[Row]) -> str:
    lines = ["| Workload | Seconds | Input, GB/s | Times as fast as |", "| --- | ---: | ---: | --- |"]
    for workload in dict.fromkeys(row.workload for row in rows):
        own = sorted((row for row in rows if row.workload == workload), key=lambda row: not row.sets_goal)
        peers = ", ".join(f"{row.peer} {'**' * row.sets_goal}{row.ratio:.1f}{'**' * row.sets_goal}" for row in own)
        lines.append(f"| {workload} | {own[0].seconds:.3f} | {own[0].size / own[0].seconds / 1e9:.2f} | {peers} |")
    return "\n".join(lines)


def chart(rows: list[Row]) -> str:
    """A bar for each workload's main peer, on a scale that doubles."""
    rows = [row for row in rows if row.sets_goal]
    left, step, doubling = 210, 22, 70
    bottom = 34 + step * len(rows)
    shapes = ['<rect width="100%" height="100%" fill="white"/>',
              f'<text x="{left}" y="20" font-weight="bold">How many times as fast recmill is</text>']
    for power in range(8):
        x = left + doubling * power
        shapes += [f'<path d="M{x} 30V{bottom}" stroke="#ddd"/>',
                   f'<text x="{x}" y="{bottom + 15}" text-anchor="middle" fill="#555">{2 ** power}×</text>']
    for index, row in enumerate(rows):
        y, width = 34 + step * index, max(0, round(doubling * math.log2(row.ratio)))
        shapes += [f'<text x="{left - 8}" y="{y + 12}" text-anchor="end">{row.workload}, against {row.peer}</text>',
                   f'<rect x="{left}" y="{y}" width="{width}" height="15" fill="#2b6cb0"/>',
                   f'<text x="{left + width + 5}" y="{y + 12}">{row.ratio:.1f}</text>']
    head = (f'<svg xmlns="http://www.w3.org/2000/svg" width="780" height="{bottom + 25}" '
            'font-family="sans-serif" font-size="13">')
    return "\n".join([head, *shapes, "</svg>\n"])
