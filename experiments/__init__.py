"""What people run: scenario and record files, studies, sweeps and the command line."""

import lazy_loader

# Names are listed in __init__.pyi and load on first use, which keeps `reprieve --help` instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
