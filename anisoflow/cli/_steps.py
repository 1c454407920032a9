"""A chain of conditioning steps on the command line, for ``condition`` and ``run``.

``--step radon=30,azimuths=6`` is ``prestack.radon(gathers, cut=30, azimuths=6)``: a name, perhaps
a value for its first option, and further options after commas, as on a file's name.
"""

from __future__ import annotations

import difflib
import math
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from anisoflow.cli import _inputs
from anisoflow.cli._options import numbers
from anisoflow.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_RANGE, _CORNERS, _EDGES = "FIRST:LAST", "F1:F2:F3:F4", "FIRST:LAST:WIDTH"
_YES_NO, _WINDOW, _LINE, _SIZE = "yes|no", "FIRST:LAST|HORIZON", "OFFSET:MS:...", "SIZE[:SIZE]"

# Each step's options and the form of their values. N is a whole number.
OPTIONS: dict[str, dict[str, str]] = {
    "nmo": {"stretch": "FRACTION|none", "eta": "ETA"},
    "inverse-nmo": {"stretch": "FRACTION|none", "eta": "ETA"},
    "mute": {"angles": _RANGE, "offsets": _RANGE, "line": _LINE},
    "bandpass": {"corners": _CORNERS},
    "gain": {"power": "POWER"},
    "spherical-divergence": {"after_nmo": _YES_NO},
    "surface-scaling": {"window": _RANGE, "spacing": "LENGTH"},
    "surface-deconvolution": {
        "window": _RANGE,
        "length": "MS",
        "prewhitening": "FRACTION",
        "spacing": "LENGTH",
        "phase": "minimum|zero",
        "whiten": _YES_NO,
    },
    "fk-filter": {"min_velocity": "VELOCITY", "azimuths": "N"},
    "radon": {
        "cut": "MS",
        "max_moveout": "MS",
        "offset": "LENGTH",
        "azimuths": "N",
        "max_frequency": "HZ",
        "damping": "FRACTION",
        "sharpen": "N",
    },
    "trim-statics": {"window": _WINDOW, "length": "MS", "max_shift": "MS"},
    "bin-tiles": {"size": _SIZE, "rotation": "DEGREES", "max_offset": "LENGTH"},
    "balance": {"smooth": "BINS", "length": "MS"},
    "stack": {"azimuths": "N", "angles": _EDGES},
    "coverage": {"azimuths": "N", "offsets": _EDGES},
}
_NEEDS_VALUE = ("bandpass", "fk-filter", "bin-tiles")
_NEEDS_VELOCITY = ("nmo", "inverse-nmo", "spherical-divergence")
_TAKES_VELOCITY = (*_NEEDS_VELOCITY, "mute", "balance", "stack")
_NEEDS_NMO = ("radon", "trim-statics", "bin-tiles", "balance")
_FINAL = ("stack", "coverage")  # these give no gathers

_PANEL = "Conditioning"
Steps = Annotated[
    list[str] | None,
    Option(
        "--step",
        "-s",
        metavar="NAME=VALUE,...",
        help="A conditioning step; repeat it for a chain, in order: -s nmo -s bandpass=4:8:60:80 "
        "-s radon,cut=30. `anisoflow condition --help` lists them.",
        rich_help_panel=_PANEL,
    ),
]
Reference = Annotated[
    str | None,
    Option(
        metavar="HORIZON|FIRST:LAST",
        help="Balance the tiles on this unfractured horizon, or window in ms: at the step "
        "`balance`, or else after the other steps.",
        rich_help_panel=_PANEL,
    ),
]


@dataclass(frozen=True)
class Step:
    """One link of a chain: the name on the command line, and keyword arguments."""

    name: str
    options: dict[str, Any]


def listing() -> str:
    """Every step with its options, for the help. Brackets mark what may be left out."""
    lines = []
    for name, options in OPTIONS.items():
        value = f"={next(iter(options.values()))}"
        value = value if name in _NEEDS_VALUE else f"[{value}]"
        lines.append(f"  {name}{value}  ({', '.join(options).replace('_', '-')})")
    return "\n".join(lines)


def reference(text: str | None) -> Any:
    """What ``--reference`` names: (start, end) in ms, a horizon, or None."""
    if text and not os.path.lexists(text) and re.fullmatch(r"[-+\d. ]+[:,][-+\d. ]*", text):
        return numbers("A window", text, _RANGE)
    return _inputs.horizon(text)


def parse(
    texts: Sequence[str] | None,
    *,
    velocity: Any = None,
    reference: Any = None,
    gathers_only: bool = False,
) -> list[Step]:
    """The chain that ``--step`` and ``--reference`` ask for, checked before any data are read."""
    steps = [_parse_one(text) for text in texts or ()]
    names = [step.name for step in steps]
    for name in names if gathers_only else names[:-1]:
        if name in _FINAL:
            way = "Use `anisoflow condition` for it" if gathers_only else "Put it last"
            raise InputError(f"--step {name} leaves no gathers for what follows. {way}.")
    if velocity is None and (needy := [name for name in names if name in _NEEDS_VELOCITY]):
        raise InputError(f"--step {needy[0]} needs velocities. Give --velocity.")
    if "balance" in names and reference is None:
        raise InputError("--step balance needs an unfractured horizon or window. Give --reference.")
    if reference is not None and "balance" not in names:
        steps.insert(sum(name not in _FINAL for name in names), Step("balance", {}))
    for place, step in enumerate(steps):
        later = [other.name for other in steps[place:] if other.name.endswith("nmo")]
        if later[:1] != ["nmo"]:
            continue
        if step.name == "spherical-divergence":
            step.options.setdefault("after_nmo", False)
        elif step.name in _NEEDS_NMO or "angles" in step.options:
            raise InputError(f"--step {step.name} needs flattened gathers. Put it after nmo.")
    return steps


def apply(
    gathers: xr.Dataset, steps: Sequence[Step], *, velocity: Any = None, reference: Any = None
) -> xr.Dataset:
    """The chain's lazy result. Balancing and surface-consistent steps make their estimates now."""
    from anisoflow import prestack

    for step in steps:
        name, options = step.name.replace("-", "_"), dict(step.options)
        function: Callable[..., xr.Dataset] = getattr(prestack, name)
        if step.name in _TAKES_VELOCITY:
            options["velocity"] = velocity
        if step.name == "balance":
            options["reference"] = reference
        gathers = function(gathers, **options)
    return gathers


def _parse_one(text: str) -> Step:
    head, *settings = re.split(r",\s*(?=[\w-]+=)", text.strip())
    name, valued, first = head.partition("=")
    name = name.strip().lower().replace("_", "-")
    if name not in OPTIONS:
        close = [n for n in OPTIONS if name and name in n] or difflib.get_close_matches(
            name, OPTIONS
        )
        raise InputError(f"There is no step {name!r}. Use {', '.join(close or OPTIONS)}.")
    forms = OPTIONS[name]
    if valued:
        settings.insert(0, f"{next(iter(forms))}={first}")
    options = {}
    for setting in settings:
        key, _, value = setting.partition("=")
        key = key.replace("-", "_")
        if key not in forms:
            known = ", ".join(forms).replace("_", "-")
            raise InputError(f"--step {name} has no option {key}. Use {known}.")
        options[key] = _value(f"--step {name}: {key}", value.strip(), forms[key])
    if name in _NEEDS_VALUE and (needed := next(iter(forms))) not in options:
        raise InputError(f"--step {name} needs a value. Give it as {name}={forms[needed]}.")
    return Step(name, options)


def _value(label: str, text: str, form: str) -> Any:
    if form == _WINDOW:
        return reference(text)
    if form in (_RANGE, _CORNERS, _EDGES):
        return numbers(label, text, form)
    if text.lower() in form.split("|"):
        return {"yes": True, "no": False, "none": None}.get(text.lower(), text.lower())
    try:
        values = [float(part) for part in re.split("[:,]", text)]
    except ValueError:
        values = []
    if values and all(map(math.isfinite, values)) and not form.islower():
        if form == _LINE and len(values) % 2 == 0:
            return list(zip(values[::2], values[1::2], strict=True))
        if form == _SIZE and len(values) == 2:
            return tuple(values)
        if form == "N" and len(values) == 1 and values[0].is_integer():
            return int(values[0])
        if form not in (_LINE, "N") and len(values) == 1:
            return values[0]
    raise InputError(
        f"{label} cannot be {text!r}. Give {'a whole number' if form == 'N' else form}."
    )
