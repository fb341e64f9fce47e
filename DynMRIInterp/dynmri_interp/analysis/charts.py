"""Line charts over time, as inline SVG."""

from collections.abc import Mapping

import numpy as np

from .markup import Markup, swatch, tag

_WIDTH, _HEIGHT = 480, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 466, 10, 208
# Told apart with every common kind of colour blindness (Okabe and Ito).
_COLORS = ("#0072b2", "#d55e00", "#009e73")


def round_ticks(low: float, high: float) -> np.ndarray:
    """Some five round numbers that span the range."""
    rough = (high - low) / 5
    step = next(step for step in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10, 20]) if step >= rough)
    return np.arange(np.floor(low / step + 1e-6), np.ceil(high / step - 1e-6) + 1) * step + 0.0


def line_chart(
    title: str, time_label: str, times: np.ndarray, marked: np.ndarray, curves: Mapping[str, np.ndarray]
) -> Markup:
    """Up to three `curves`, with a dot at each `marked` time. The axis includes zero, so that noise looks small."""
    values = np.concatenate([[0], *curves.values()])
    low, high = np.nanmin(values), np.nanmax(values)
    levels = round_ticks(low, high if high - low > 1e-9 else 1)
    first, last = (times[0], times[-1]) if len(times) > 1 else (times[0] - 1, times[0] + 1)

    def x(time: np.ndarray) -> np.ndarray:
        return np.interp(time, (first, last), (_LEFT, _RIGHT)).round(1)

    def y(value: np.ndarray) -> np.ndarray:
        return np.interp(value, levels[[0, -1]], (_BOTTOM, _TOP)).round(1)

    parts = [tag("text", time_label, x=(_LEFT + _RIGHT) / 2, y=_HEIGHT - 5, text_anchor="middle")]
    for level in levels:
        parts.append(tag("line", x1=_LEFT, x2=_RIGHT, y1=y(level), y2=y(level), class_="grid" if level else "zero"))
        parts.append(tag("text", f"{level:.5g}", x=_LEFT - 7, y=y(level) + 4, text_anchor="end"))
    for time in round_ticks(first, last):
        if abs(time - np.clip(time, first, last)) <= 1e-6 * (last - first):
            parts.append(tag("text", f"{time:.8g}", x=x(time), y=_BOTTOM + 17, text_anchor="middle"))
    colors = _COLORS[: len(curves)]
    for curve, color in zip(curves.values(), colors, strict=True):
        points, known = np.column_stack([x(times), y(curve)]), np.isfinite(curve)
        parts.append(tag("polyline", points=" ".join(f"{a},{b}" for a, b in points[known]), stroke=color))
        parts += [tag("circle", cx=a, cy=b, r=3.2, fill=color) for a, b in points[known & marked]]
    span = f"{first} {last} {_LEFT} {_RIGHT}"
    parts.append(tag("line", x1=_LEFT, x2=_LEFT, y1=_TOP, y2=_BOTTOM, class_="cursor", data_span=span))
    keys = [tag("div", *map(swatch, colors, curves))] if len(curves) > 1 else []
    drawing = tag("svg", *parts, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=title)
    return tag("figure", tag("figcaption", tag("strong", title), *keys), drawing)
