"""The estimates of a run, one to a file. To add one, write its class and name it in `RUNNING`."""

from .envelope import Envelope
from .estimator import Estimator, Summed
from .rainflow import Rainflow
from .short_time import ShortTimeDirlik, ShortTimeNarrowband
from .whole_record import WholeRecord

#: Those that every run has where they apply, beside a `WholeRecord` for each spectral method.
RUNNING: dict[str, type[Summed]] = {
    kind.name: kind for kind in (ShortTimeNarrowband, ShortTimeDirlik, Envelope, Rainflow)
}

__all__ = ["RUNNING", "Estimator", "Summed", "WholeRecord"]
