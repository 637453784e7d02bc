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
    goal: float | None


def table(rows: list[Row], shares: dict[str, float]) -> str:
    """`shares` are the workloads' ordered shares, each of which caps what more cores can give."""
    lines = ["| Workload | Seconds | Times as fast as (goal) | Ordered | 16 cores | 64 cores |",
             "| --- | ---: | --- | ---: | ---: | ---: |"]
    for workload, share in shares.items():
        own = sorted((row for row in rows if row.workload == workload), key=lambda row: row.goal is None)
        peers = ", ".join(f"{row.peer} **{row.ratio:.1f}** ({row.goal:g})" if row.goal else
                          f"{row.peer} {row.ratio:.1f}" for row in own)
        gains = " | ".join(f"{1 / (share + (1 - share) / cores):.0f}" for cores in (16, 64))
        lines.append(f"| `{workload}` | {own[0].seconds:.2f} | {peers} | {share:.1%} | {gains} |")
    return "\n".join(lines)


def chart(rows: list[Row]) -> str:
    """A bar for each workload's main peer, on a scale that doubles."""
    rows = [row for row in rows if row.goal]
    left, step, doubling = 290, 20, 70
    bottom = 34 + step * len(rows)
    shapes = ['<rect width="100%" height="100%" fill="white"/>',
              f'<text x="{left}" y="20" font-weight="bold">How many times as fast recmill is</text>']
    for power in range(8):
        x = left + doubling * power
        shapes += [f'<path d="M{x} 30V{bottom}" stroke="#ddd"/>',
                   f'<text x="{x}" y="{bottom + 15}" text-anchor="middle" fill="#555">{2 ** power}×</text>']
    for index, row in enumerate(rows):
        y, width = 34 + step * index, round(doubling * math.log2(row.ratio))
        shapes += [f'<text x="{left - doubling}" y="{y + 12}" text-anchor="end">{row.workload}, against {row.peer}</text>',
                   (f'<rect x="{left + min(width, 0)}" y="{y}" width="{abs(width)}" height="15" '
                    f'fill="{"#2b6cb0" if width > 0 else "#c05621"}"/>'),
                   f'<text x="{left + max(width, 0) + 5}" y="{y + 12}">{row.ratio:.1f}</text>']
    head = (f'<svg xmlns="http://www.w3.org/2000/svg" width="840" height="{bottom + 25}" '
            'font-family="sans-serif" font-size="13">')
    return "\n".join([head, *shapes, "</svg>\n"])
