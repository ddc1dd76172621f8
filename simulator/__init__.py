"""Monte Carlo: `simulate` independent cycles, or `simulate_fleet` on one clock."""

import lazy_loader

# Names are listed in __init__.pyi and load on first use, which keeps `reprieve --help` instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
