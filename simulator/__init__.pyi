from .paths import sample_paths as sample_paths
from .estimates import Estimate as Estimate
from .estimates import Simulation as Simulation
from .kernel.run import simulate as simulate
