from .files.scenario import load_scenario as load_scenario
from .jobs.compare import compare as compare
from .jobs.fit import fit_records as fit_records
from .jobs.run import run_scenario as run_scenario
from .jobs.sweep.run import run_sweep as run_sweep
from .present.report import report as report
from .records.latest import read_readings as read_readings

__version__: str
