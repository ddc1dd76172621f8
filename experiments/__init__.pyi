from .io.scenario import load_scenario as load_scenario
from .records import fit_records as fit_records
from .records import read_readings as read_readings
from .running import run_scenario as run_scenario
from .sweep import run_sweep as run_sweep
