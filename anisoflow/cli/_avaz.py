"""Turn the options that ``avaz`` and ``run`` share into a call of one AVAZ method."""

from collections.abc import Callable
from functools import partial
from typing import Any

from anisoflow.errors import InputError

_ON_GATHERS = {"velocity", "neighbours", "horizon"}
_TAKES = {
    "fourier": {"vp_vs", "event", "fluid", "prior", "angles", "loss", *_ON_GATHERS},
    "ruger": {"sign", "event", "prior", "angles", "loss", *_ON_GATHERS},
    "by-angle": {"loss"},
}


def method(name: str, **options: Any) -> Callable[..., Any]:
    """The fit with the options that were given. One that it would ignore is refused."""
    import anisoflow as af

    given = {key: value for key, value in options.items() if value is not None}
    if name != "fourier":
        # It describes the rock, not the method, so one command line can serve every method.
        given.pop("vp_vs", None)
    if name == "by-angle":
        given.pop("event", None)
    for key in sorted(set(given) - _TAKES[name]):
        raise InputError(f"--{key} does not apply to --method {name}. Leave it out.")
    if "vp_vs" in given:
        given["vp_vs"] = vp_vs_from(given["vp_vs"])
    fits: dict[str, Callable[..., Any]] = {
        "fourier": af.avaz.fourier,
        "ruger": af.avaz.ruger,
        "by-angle": af.avaz.fourier_by_angle,
    }
    return partial(fits[name], **given)


def vp_vs_from(text: str) -> Any:
    """What ``--vp-vs`` names: a number, or a store's volume."""
    import anisoflow as af

    try:
        return float(text)
    except ValueError:
        store = af.open_store(text)
    if "vp_vs" not in store:
        raise InputError(f"{text} holds no vp_vs. Give a number, or the store of an inversion.")
    return store["vp_vs"].assign_attrs(source=store.encoding["source"])
