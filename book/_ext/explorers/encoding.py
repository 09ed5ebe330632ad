"""Write a scene as the JSON that book/_static/explorer.js draws."""

import colorsys
import json
import re
from dataclasses import is_dataclass, replace
from html import escape
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from .parts import SIDE, Frames, Mark, Scene, Slider


def pack(heights: list[int]) -> str:
    """Second differences in the encoded-polyline format: for a smooth curve, a letter a point."""
    letters = []
    for change in np.diff(heights, 2, prepend=[0, 0]).tolist():
        rest = 2 * change if change >= 0 else -2 * change - 1
        while rest >= 32:
            letters.append(chr(63 + 32 + rest % 32))
            rest //= 32
        letters.append(chr(63 + rest))
    return "".join(letters)


def typeset(text: str) -> str:
    """HTML for a label whose mathematics is letters with subscripts."""

    def symbol(match: re.Match[str]) -> str:
        italic = re.sub(r"[^\W\d_]", r"<i>\g<0></i>", match[1])
        return re.sub(r"_(.+)", r"<sub>\1</sub>", italic)

    return re.sub(r"\$(.+?)\$", symbol, escape(text))


def on_dark(colour: str) -> str:
    """The same hue, light enough for a dark page."""
    hue, lightness, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    lightness = np.clip(1 - lightness, 0.58, 0.92)
    return to_hex(colorsys.hls_to_rgb(hue, lightness, min(saturation, 0.75)))


def plain(value: Any) -> Any:
    match value:
        case str():
            return typeset(value)
        case list() | tuple():
            return [plain(item) for item in value]
        case Frames(sliders, values):
            return {"by": [slider.name for slider in sliders], "frames": plain(values)}
        case Slider(name, label, values, start, format):
            shown = [f"{each:{format}}" for each in values]
            return {
                "name": name,
                "label": typeset(label),
                "shown": shown,
                "start": values.index(start),
            }
        case Mark(kind="curve", data=Frames(sliders, values)):
            value = replace(value, data=Frames(sliders, list(map(pack, values))))
    if not is_dataclass(value):
        return value
    result = {key: plain(item) for key, item in vars(value).items()}
    return result | {"dark": on_dark(value.colour)} if isinstance(value, Mark) else result


def to_json(scene: Scene) -> str:
    """Text that is safe inside a script element."""
    text = json.dumps(plain(scene) | {"side": SIDE}, ensure_ascii=False, separators=(",", ":"))
    return text.replace("</", "<\\/")
