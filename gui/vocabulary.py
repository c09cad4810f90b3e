"""What the window calls the keys and choices of a setup. One that is not here is named as its model has it."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel


@dataclass(frozen=True)
class Term:
    """`kind` says how a number is typed: a ratio in percent, or seconds in any unit of time.

    A `rare` field is folded away until it is asked for or used.
    """

    label: str
    help: str = ""
    kind: Literal["", "percent", "duration"] = ""
    rare: bool = False
    choices: dict[str, str] = field(default_factory=dict)


_DAMPING = Term("Damping (%)", "Percent of critical, from 0.001 to 70", "percent")

#: By the name of a table's model, in the order of its form.
TERMS: dict[str, dict[str, Term]] = {
    "AboutSection": {"specimen": Term("Specimen"), "operator": Term("Operator"), "notes": Term("Notes")},
    "AcquisitionSection": {
        "sample_rate": Term("Sample rate (Hz)", "For a test, five times the highest mode or more. A file has its own"),
        "decimal": Term(
            "Decimal mark", "Only for a text file that leaves it in doubt", "", False, {".": "Point", ",": "Comma"}
        ),
    },
    "ChannelSection": {
        "role": Term(
            "Measures",
            choices={"base": "Acceleration of the base", "response": "Acceleration of the specimen"}
            | {"stress": "Stress", "strain": "Strain"},
        ),
        "source": Term("Channel", "Of the device or the file"),
        "unit": Term("Unit", "A file's own unit, if left empty"),
        "sensitivity": Term("Sensitivity (mV per unit)", "From the calibration sheet"),
        "modulus": Term("Young's modulus (MPa)", "Turns strain into stress", rare=True),
        "iepe": Term("IEPE power", "By default only accelerometers are powered", rare=True),
        "scale": Term("Scale", rare=True),
        "range": Term("Clips at", rare=True),
    },
    "ModeSection": {
        "frequency": Term("Frequency (Hz)", "The natural frequency"),
        "damping": _DAMPING,
        "shape": Term("Shape at", "The mode shape at this sensor"),
        "participation": Term("Participation", rare=True),
        "band": Term("Band (Hz)", "Its low and high end, such as 200, 3000. Best left empty", rare=True),
    },
    "HotspotSection": {
        "stress": Term("Stress of", "MPa per metre of this mode: one number, or xx, yy, zz, xy, yz, xz"),
        "stress_per_g": Term("Stress per g of", "MPa at the hotspot under a steady 1 g"),
        "input": Term(
            "Driven by",
            "The response follows the specimen as it changes, so it is the default",
            choices={"response": "The response sensors", "base": "The base sensor alone"},
        ),
        "channel": Term("Gauge", "A stress or strain sensor at the hotspot"),
        "frf": Term("FRF table", "A file of stress per base acceleration against frequency"),
        "frf_unit": Term("Unit of the FRF", choices={"MPa/g": "MPa per g", "MPa/(m/s^2)": "MPa per m/s²"}),
        "mode": Term("Mode", "Sets the window of the short-time estimate"),
        "refine": Term("Refine peaks"),
        "gauge": Term("Check against", "A gauge at this place, to compare the model with", rare=True),
        "criterion": Term(
            "Criterion",
            "How a multiaxial stress is counted",
            rare=True,
            choices={"von_mises": "Von Mises", "normal": "Normal stress, critical plane"}
            | {"shear": "Shear stress, critical plane"},
        ),
        "concentration": Term("Stress concentration", rare=True),
        "static_mean": Term("Static mean (MPa)", "Added to the mean of every cycle", rare=True),
    },
    "SNCurveSection": {
        "k": Term("Slope k", "In N · Sᵏ = C"),
        "C": Term("Constant C", "In N · Sᵏ = C, with S in MPa"),
        "material": Term("Material"),
        "basquin_coefficient": Term("Coefficient σf′ (MPa)", "In amplitude = σf′ · (2N)ᵇ"),
        "basquin_exponent": Term("Exponent b", "Negative, and usually −0.05 to −0.2"),
        "points": Term("Points", "Cycles and MPa, a semicolon between points: 1e4, 300; 1e7, 90"),
        "stress": Term(
            "Stresses are",
            "Taking one for the other changes a life by a factor of 2ᵏ",
            choices={"amplitude": "Amplitudes", "range": "Ranges"},
        ),
        "knee_cycles": Term("Knee (cycles)", "The life beyond which the slope changes", rare=True),
        "k2": Term("Slope beyond the knee", " ", rare=True),
        "endurance_limit": Term("Endurance limit (MPa)", "Cycles at or below it do no damage", rare=True),
        "limit_exponent": Term("Exponent m", "In the three-parameter form N · (Sᵐ − limitᵐ)ᵏ = C", rare=True),
        "ultimate": Term("Ultimate strength (MPa)", "For Goodman's and Gerber's corrections", rare=True),
        "critical_damage": Term("Damage at failure", rare=True),
    },
    "RainflowSection": {
        "mean_stress": Term(
            "Mean-stress correction",
            " ",
            choices={"none": "None", "goodman": "Goodman", "gerber": "Gerber", "morrow": "Morrow"}
            | {"swt": "Smith-Watson-Topper"},
        ),
        "gate": Term("Gate (MPa)", "Cycles with a smaller range are ignored"),
        "residue": Term(
            "Open cycles",
            choices={"half": "Count as half cycles", "repeated": "Close by repeating the history"}
            | {"discarded": "Leave out"},
        ),
    },
    "AnalysisSection": {
        "estimates": Term("Methods"),
        "split": Term("Split at (Hz)", "Where two- and three-band methods divide the PSD", rare=True),
    },
    "LimitsSection": {
        "frequency_drop": Term("Frequency drop (%)", "From the frequency at the start; at most 20", "percent"),
        "damage": Term("Life used (%)", "At any hotspot, by rainflow", "percent"),
        "rms": Term("Stress rms (MPa)", "At any hotspot, over about a second"),
        "time": Term("Test time", "Such as 4 h or 90 min, earlier parts of the test included", "duration"),
        "then": Term("At a limit", " ", choices={"stop": "End the recording", "record": "Go on recording"}),
        "settling": Term("Settling time", kind="duration", rare=True),
    },
}

#: The tables of a setup.
TABLES = {
    "test": "Report",
    "acquisition": "Acquisition",
    "channels": "Sensors",
    "modes": "Modes",
    "hotspots": "Hotspots",
    "sn_curve": "S-N curve",
    "rainflow": "Rainflow",
    "analysis": "More spectral methods",
    "limits": "Limits",
    "stop_output": "Stop line",
    "reference": "Reference",
}


def spelt_out(key: str) -> str:
    return key.replace("_", " ").capitalize()


def terms_of(model: type[BaseModel]) -> dict[str, Term]:
    """Every field of a table, in the order of its form. One that a listed table has gained since is rare."""
    known = {key: term for each in reversed(model.__mro__) for key, term in TERMS.get(each.__name__, {}).items()}
    fields = model.model_fields
    terms = {key: term for key, term in known.items() if key in fields}
    for key, info in fields.items():
        usual = Term(info.title or spelt_out(key), rare=bool(known) and not info.is_required())
        terms.setdefault(key, _DAMPING if key == "damping" else usual)
    return terms
