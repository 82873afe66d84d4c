"""Features: what can be added to any game that it fits. No game knows of them."""

from fairgym.features.absences import Absences
from fairgym.features.base import Feature
from fairgym.features.forecasts import Forecast
from fairgym.features.reports import Reports
from fairgym.features.utilities import Utilities

FEATURES: tuple[type[Feature], ...] = Absences, Forecast, Utilities, Reports
