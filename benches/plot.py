"""Size against time, as an SVG."""

import math
from collections.abc import Callable, Iterator
from html import escape
from typing import NamedTuple

WIDTH, HEIGHT, MARGIN = 520, 440, 50
OURS, THEIRS = "#d1495b", "#3b7dbf"


class Point(NamedTuple):
    tool: str
    size: float
    create_s: float
    extract_s: float


def text(x: float, y: float, words: str, anchor: str = "middle", colour: str = "#333") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" fill="{colour}">{escape(words)}</text>'


def panel(points: list[Point], seconds: Callable[[Point], float], title: str) -> Iterator[str]:
    quickest, slowest = min(map(seconds, points)) / 1.6, max(map(seconds, points)) * 2.5
    least, most = min(point.size for point in points) - 0.03, max(point.size for point in points) + 0.03

    def x(time: float) -> float:
        return MARGIN + (WIDTH - MARGIN - 10) * math.log(time / quickest) / math.log(slowest / quickest)

    def y(size: float) -> float:
        return 30 + (HEIGHT - MARGIN - 30) * (most - size) / (most - least)

    for time in (step * 10.0**power for power in range(-2, 5) for step in (1, 3)):
        if quickest <= time <= slowest:
            yield f'<path d="M{x(time):.0f} 30V{HEIGHT - MARGIN}" stroke="#ddd"/>'
            yield text(x(time), HEIGHT - MARGIN + 16, f"{time:g}")
    for tenths in range(math.ceil(10 * least), math.floor(10 * most) + 1):
        yield f'<path d="M{MARGIN} {y(tenths / 10):.0f}H{WIDTH - 10}" stroke="#ddd"/>'
        yield text(MARGIN - 6, y(tenths / 10) + 4, f"{tenths / 10:.1f}", "end")
    yield text(WIDTH / 2, HEIGHT - 12, title)
    levels = " ".join(f"{x(seconds(point)):.0f},{y(point.size):.0f}" for point in points if point.tool[:3] == "hpa")
    yield f'<polyline points="{levels}" fill="none" stroke="{OURS}"/>'
    for point in points:
        across, down, is_ours = x(seconds(point)), y(point.size), point.tool[:3] == "hpa"
        yield f'<circle cx="{across:.0f}" cy="{down:.0f}" r="3.5" fill="{OURS if is_ours else THEIRS}"/>'
        if is_ours:
            yield text(across - 5, down + 13, point.tool, "end", OURS)
        else:
            yield text(across + 6, down + 3, point.tool.removeprefix("tar+"), "start", THEIRS)


def size_against_time(points: list[Point], yardstick: str) -> str:
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {2 * WIDTH} {HEIGHT}" font-family="sans-serif" font-size="12">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        text(MARGIN, 18, f"size relative to {yardstick}, as a geometric mean over the sets", "start"),
        *panel(points, lambda point: point.create_s, "seconds to create all sets"),
        f'<g transform="translate({WIDTH})">',
        *panel(points, lambda point: point.extract_s, "seconds to extract all sets"),
        "</g></svg>",
    ]
    return "\n".join(lines) + "\n"
