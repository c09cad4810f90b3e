"""The public functions that compute lives from a stress PSD, predict a planned test, and rank FE nodes by damage."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..monitor.scripting.arguments import ArgumentError, File, as_names, as_path, check_positive, refuse_given
from ..monitor.setup.from_python import Curve, curve_table, toml_text
from ..monitor.setup.loading import SetupSource, load_setup
from ..recordings import Spectrum, read_spectra

if TYPE_CHECKING:
    from ..monitor.setup.psd_file import PsdTableKind
    from .modelling.places import Where
    from .node_loads import Follow
    from .node_ranking import Ranking
    from .predict import Prediction
    from .psd import PsdLives


def psd_lives(
    psd: Any,
    setup: SetupSource | None = None,
    *,
    curve: Curve | None = None,
    hotspot: str | None = None,
    static_mean: float | None = None,
    split: Sequence[float] = (),
    column: str | None = None,
    unit: str | None = None,
    read: "PsdTableKind | None" = None,
    decimal: str | None = None,
) -> "PsdLives":
    """Compute the life under a stationary Gaussian stress by every spectral method, as the command `psd` does.

    Args:
        psd: A one-sided stress PSD: the path of a file, a tuple of frequencies in Hz and densities in MPa²/Hz, or an
            array or DataFrame with these two columns.
        setup: A setup with an S-N curve: a path, a dict or a loaded setup.
        curve: In place of a setup: an S-N curve, a dict with the keys of `[sn_curve]`, or the name of a material.
        hotspot: The setup's hotspot whose curve, stress concentration and static mean apply.
        static_mean: The static mean stress in MPa, in place of the hotspot's value.
        split: One or two frequencies in Hz at which the multi-band methods divide the PSD.
        column: The name of the PSD to use, if the file has several.
        unit: The PSD's unit, such as "ksi^2/Hz", if it is not MPa²/Hz.
        read: "dense" for the lines of a spectrum, or "breakpoints" for the corners of straight lines in log-log axes.
            By default the spacing of the frequencies decides.
        decimal: A text file's decimal mark, "." or ",", if it is ambiguous.

    Returns:
        A result with `life(method)` in seconds, `recommended`, the tables "lives" and "psd", and the plot "psd".

    Examples:
        >>> frequency = np.linspace(99, 101, 201)
        >>> lives = shakerlife.psd_lives((frequency, np.full(201, 1250.0)), curve=shakerlife.PowerLaw(k=4, C=5e15))
        >>> round(lives.life("narrowband"), -3)  # 50 MPa rms at 100 Hz: C / (100 · 8 · 50⁴)
        1000000.0
    """
    from .psd import lives_from_spectra

    if (setup is None) == (curve is None):
        raise ArgumentError("Give one S-N curve: either `setup` with an [sn_curve] table, or `curve`.")
    loaded = load_setup({"sn_curve": curve_table(curve)} if curve is not None else setup or {})
    if read not in (None, "dense", "breakpoints"):
        raise ValueError(f'read must be "dense" or "breakpoints", not {read!r}')
    is_file = isinstance(psd, str | PathLike)
    path = Path(psd if is_file else "the PSD")
    spectra = read_spectra(path, decimal) if is_file else _spectra_in_memory(psd, path, unit)
    return lives_from_spectra(path, spectra, loaded, hotspot, static_mean, tuple(split), column, unit, read)


def _spectra_in_memory(psd: Any, path: Path, unit: str | None) -> list[Spectrum]:
    from ..recordings.in_memory import spectra_of_arrays

    names = "frequency", "stress PSD" if unit else "stress PSD (MPa^2/Hz)"
    if isinstance(psd, tuple) and len(psd) == 2:
        psd = dict(zip(names, psd, strict=True))
    return spectra_of_arrays(psd, names, path)


def predict(
    schedule: File | Mapping[str, Any], setup: SetupSource | None = None, *, estimates: str | Iterable[str] = ()
) -> "Prediction":
    """Predict damage and life for a planned test of random vibration, sines or shocks, as the command `predict` does.

    Args:
        schedule: The path of a schedule file, or a dict with its tables.
        setup: The specimen, in place of the schedule's own: a path, a dict or a loaded setup.
        estimates: The names of further spectral methods to compute.

    Returns:
        A result with `hotspots[name].estimates[method]`, each with a `life` in seconds and the schedule's `damage`;
        the table "lives"; and the plots "psd" and "damage_map".

    Examples:
        >>> specimen = {"frequency": 100, "damping": 0.05, "stress_per_g": 2}  # 2 MPa per g, and Q = 10
        >>> dwell = {"duration": 1000, "sines": [{"frequency": 100, "amplitude": 10}]}  # 200 MPa, 100 000 times
        >>> curve = shakerlife.PowerLaw(k=5, C=3.2e17)
        >>> result = shakerlife.predict({"specimen": specimen, "sn_curve": curve, "stages": [dwell]})
        >>> hotspot = result.hotspots["specimen"]
        >>> round(hotspot.estimates[hotspot.recommended].damage, 2)
        0.1
    """
    from .predict import predict as predict_schedule
    from .schedule import load_schedule, parse_schedule

    loaded = None if setup is None else load_setup(setup)
    if isinstance(schedule, Mapping):
        parsed = parse_schedule(toml_text(schedule), setup=loaded)
    else:
        parsed = load_schedule(as_path("schedule", schedule), loaded)
    return predict_schedule(parsed, as_names("estimates", estimates))


def rank_nodes(
    load: File,
    results: File | None = None,
    setup: SetupSource | None = None,
    *,
    axis: str | None = None,
    units: str | None = None,
    damping: float | None = None,
    sensors: "Mapping[str, Where] | None" = None,
    modes: Sequence[int] = (),
    stresses: Mapping[str, File] | None = None,
    scale: float | Mapping[str, float] | None = None,
    static_mean: float | File | None = None,
    input: str | None = None,
    top: int = 5,
    start: float = 0.0,
    duration: float | None = None,
    sample_rate: float | None = None,
    decimal: str | None = None,
    follow: "Follow | None" = None,
) -> "Ranking":
    """Rank the nodes of an FE model by the damage that a test does to them, as the command `rank` does.

    Args:
        load: The path of a recording or measurement, or of a schedule (.toml).
        results: The path of an FE result: a .frd, a .rst, or exported tables.
        setup: Gives the measured modes and the S-N curve: a path, a dict or a loaded setup.
        axis: The shaker's axis in the FE model, such as "z", "-x" or "1,1,0".
        units: The FE model's units of length and stress, such as "mm,MPa".
        damping: The damping ratio of every mode, if no setup gives it.
        sensors: The node or position of each response sensor.
        modes: The numbers of the FE modes to use; by default all.
        stresses: In place of `results`: the path of a table of nodal stresses for each of the setup's modes.
        scale: The factor from the `stresses` tables to MPa per metre of modal displacement, for all modes or by mode.
        static_mean: A static stress in MPa for all nodes, or the path of a table of a static load case.
        input: "response" or "base": which sensors the stress comes from.
        top: How many of the worst nodes to compute exactly and to show.
        start: Seconds to skip at the beginning of a recording.
        duration: Seconds of a recording to use.
        sample_rate: The sample rate in Hz, for a file that gives none or a wrong one.
        decimal: The text files' decimal mark, "." or ",", if it is ambiguous.
        follow: A callback for showing progress. It takes each started analysis, and returns when that analysis ends.

    Returns:
        A result with each node's life in seconds in `lives`, the indices of the worst nodes in `top`, the table
        "nodes" and the plot "damage".

    Examples:
        >>> _ = Path("nodes.csv").write_text("node,sxx,syy,szz,sxy,syz,sxz\\n1,3,0,0,0,0,0\\n2,5,0,0,0,0,0")
        >>> recording = shakerlife.simulate("ranked.h5", duration=2)
        >>> ranking = shakerlife.rank_nodes(recording, stresses={"bending": "nodes.csv"}, scale=1e6)
        >>> ranking.label(ranking.top[0])
        'node 2'
    """
    from ..recordings.fe import read_modal_result
    from . import node_ranking
    from .modelling.scripting import check_axis_and_units
    from .node_results import ResultStresses
    from .node_tables import TableStresses

    check_positive(top=top, damping=damping, start=start or None, duration=duration, sample_rate=sample_rate)
    if bool(results) == bool(stresses):
        raise ArgumentError("Give either `results` with an FE result, or `stresses` with a table for each mode.")
    if node_ranking.is_schedule(path := as_path("load", load)):
        refuse_given("a schedule", start=start or None, duration=duration, sample_rate=sample_rate, input=input)
    if input not in (None, "response", "base"):
        raise ValueError(f'input must be "response" or "base", not {input!r}')
    loaded = None if setup is None else load_setup(setup)
    mark = decimal or (loaded.tables.acquisition.decimal if loaded else None)
    if stresses:
        refuse_given("`stresses`", axis=axis, units=units, damping=damping, sensors=sensors, modes=modes)
        scales = dict(scale) if isinstance(scale, Mapping) else dict.fromkeys(stresses, scale or 0.0)
        if missing := [mode for mode in stresses if not scales.get(mode)]:
            raise ArgumentError(
                f"`scale` is missing for mode '{missing[0]}'. It turns the table's numbers into MPa per metre of the "
                "mode: give 1000 for MPa per mm, or 1 if they need no scaling."
            )
        source = TableStresses({mode: as_path("stresses", path) for mode, path in stresses.items()}, scales, mark)
    else:
        refuse_given("an FE result", scale=scale)
        check_axis_and_units(axis, units)
        modal = read_modal_result(as_path("results", results), mark)
        source = ResultStresses(modal, axis, units, damping, sensors or {}, modes)
    static = Path(static_mean) if isinstance(static_mean, str | PathLike) else static_mean
    reading = {"start": start, "duration": duration, "sample_rate": sample_rate, "decimal": decimal}
    return node_ranking.rank_nodes(path, source, loaded, top, input, follow, static, **reading)
