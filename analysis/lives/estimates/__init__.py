"""The methods of estimating fatigue life, one to a file. To add one, write its class and list it in `RUNNING`."""

from .envelope import Envelope
from .estimator import Estimator, Running, Summed
from .forecast import Forecast
from .rainflow import Rainflow
from .short_time import ShortTimeDirlik, ShortTimeNarrowband
from .whole_record import WholeRecord

#: The estimates that every run computes if they apply. Each spectral method adds a `WholeRecord` estimate.
RUNNING: dict[str, type[Running]] = {
    kind.name: kind for kind in (ShortTimeNarrowband, ShortTimeDirlik, Envelope, Forecast, Rainflow)
}

__all__ = ["RUNNING", "Estimator", "Running", "Summed", "WholeRecord"]
