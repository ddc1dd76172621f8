from .io.scenario import load_scenario as load_scenario
