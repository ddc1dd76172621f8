"""The SimPy engine: items on one clock, competing for inspectors, crews and spares."""
